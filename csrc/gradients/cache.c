/* The entry that has been wanted least recently makes way for a new point. */
#include "gradients/cache.h"

#include "base/memory.h"

static Code find(Cache *cache, const double *x, CacheEntry **out) {
    const Index dim = cache->base->dim;
    CacheEntry *entry = cache->entries;
    bool found = false;
    for (CacheEntry *other = entry; !found && other < cache->entries + CACHE_ENTRIES; other++) {
        found = other->used > 0 && vector_equal(dim, other->x, x);
        entry = found || other->used < entry->used ? other : entry;
    }
    /* The intercepts belong to the last point evaluated, so only that one can be recalled. */
    if (!found || (cache->base->intercepts > 0 && entry->used != cache->clock)) {
        RESERVE(cache->base->context, entry->x, dim);
        vector_copy(dim, x, entry->x);
        entry->has_value = entry->has_gradient = false;
    }
    entry->used = ++cache->clock;
    *out = entry;
    return OK;
}

static Code recall(Cache *cache, const double *x, bool wants_value, bool wants_gradient,
                   CacheEntry **out) {
    TRY(find(cache, x, out));
    CacheEntry *entry = *out;
    const bool both = cache->objective.fused;
    const bool value = (wants_value || both) && !entry->has_value;
    const bool gradient = (wants_gradient || both) && !entry->has_gradient;
    if (gradient) {
        RESERVE(cache->base->context, entry->gradient, cache->base->dim);
    }
    if (value || gradient) {
        TRY(cache->base->evaluate(cache->base, x, value ? &entry->value : NULL,
                                  gradient ? entry->gradient : NULL));
        entry->value_error =
            cache->base->rounding ? cache->base->rounding->value(cache->base) : 0.0;
    }
    cache->value_error = entry->value_error;
    entry->has_value = entry->has_value || value;
    entry->has_gradient = entry->has_gradient || gradient;
    return OK;
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    CacheEntry *entry = NULL;
    TRY(recall((Cache *)objective, x, value, gradient, &entry));
    if (value) {
        *value = entry->value;
    }
    if (gradient) {
        vector_copy(objective->dim, entry->gradient, gradient);
    }
    return OK;
}

static Code batch_evaluate(Objective *objective, const Batch *batch, const double *x, double *value,
                           double *gradient) {
    (void)batch;
    return evaluate(objective, x, value, gradient);
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    Objective *base = ((Cache *)objective)->base;
    return base->perturbed_values(base, batch, x, moves, values);
}

static Code values_at(Objective *objective, Index count, const double *points, double *values) {
    Objective *base = ((Cache *)objective)->base;
    return base->values_at(base, count, points, values);
}

/* The base speaks of the last point that it evaluated, which need not be the last one recalled. */
static double value_error(const Objective *objective) {
    return ((const Cache *)objective)->value_error;
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    const Objective *base = ((const Cache *)objective)->base;
    base->rounding->gradient(base, x, out);
}

static const Rounding rounding = {value_error, gradient_error};

Code cache_create(Objective *base, Cache **out) {
    Cache *cache = NULL;
    RESERVE(base->context, cache, 1);
    cache->base = base;
    cache->objective = (Objective){.context = base->context,
                                   .n = base->n,
                                   .dim = base->dim,
                                   .has_values = base->has_values,
                                   .has_gradients = base->has_gradients,
                                   .fused = base->fused && base->batch_evaluate,
                                   .is_loss = base->is_loss,
                                   .least_scale = base->least_scale,
                                   .intercepts = base->intercepts,
                                   .intercept = base->intercept,
                                   .evaluate = evaluate,
                                   .perturbed_values = perturbed_values,
                                   .batch_evaluate = batch_evaluate,
                                   .values_at = base->values_at ? values_at : NULL,
                                   .hessian = base->hessian,
                                   .rounding = base->rounding ? &rounding : NULL};
    *out = cache;
    return OK;
}
