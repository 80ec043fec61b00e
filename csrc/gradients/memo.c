/* The entry that has been wanted least recently makes way for a new point. */
#include "gradients/memo.h"

#include "base/memory.h"

static Code find(Memo *memo, const Batch *batch, const double *x, MemoEntry **out) {
    const Index dim = memo->base->dim;
    MemoEntry *entry = memo->entries;
    bool found = false;
    for (MemoEntry *other = entry; !found && other < memo->entries + MEMO_ENTRIES; other++) {
        found = other->used > 0 && other->batch == batch && vector_equal(dim, other->x, x);
        entry = found || other->used < entry->used ? other : entry;
    }
    /* The intercepts belong to the last point evaluated, so only that one can be recalled. */
    if (!found || (memo->base->intercepts > 0 && entry->used != memo->clock)) {
        RESERVE(memo->base->context, entry->x, dim);
        vector_copy(dim, x, entry->x);
        entry->batch = batch;
        entry->has_value = entry->has_gradient = false;
    }
    entry->used = ++memo->clock;
    *out = entry;
    return OK;
}

static Code recall(Memo *memo, const Batch *batch, const double *x, bool wants_value,
                   bool wants_gradient, MemoEntry **out);

static Code compute(Memo *memo, const Batch *batch, const double *x, double *value,
                    double *gradient) {
    Objective *base = memo->base;
    if (batch && !base->batch_evaluate) {
        return base->probe(base, batch, x, &(Probes){1, &(Index){0}, x}, value);
    }
    if (batch || !memo->split) {
        return batch ? base->batch_evaluate(base, batch, x, value, gradient)
                     : base->evaluate(base, x, value, gradient);
    }
    MemoEntry *part = NULL;
    TRY(recall(memo, &memo->part, x, value, gradient, &part));
    TRY(base->batch_evaluate(base, &memo->rest, x, value, gradient));
    const double share = (double)memo->part.count / (double)base->n;
    if (value) {
        *value = (1.0 - share) * *value + share * part->value;
    }
    if (gradient) {
        vector_approach(base->dim, share, part->gradient, gradient);
    }
    return OK;
}

static Code recall(Memo *memo, const Batch *batch, const double *x, bool wants_value,
                   bool wants_gradient, MemoEntry **out) {
    TRY(find(memo, batch, x, out));
    MemoEntry *entry = *out;
    const bool both = memo->objective.fused;
    const bool value = (wants_value || both) && !entry->has_value;
    const bool gradient = (wants_gradient || both) && !entry->has_gradient;
    if (gradient) {
        RESERVE(memo->base->context, entry->gradient, memo->base->dim);
    }
    if (value || gradient) {
        TRY(compute(memo, batch, x, value ? &entry->value : NULL,
                    gradient ? entry->gradient : NULL));
    }
    entry->has_value = entry->has_value || value;
    entry->has_gradient = entry->has_gradient || gradient;
    return OK;
}

static Code batch_evaluate(Objective *objective, const Batch *batch, const double *x, double *value,
                           double *gradient) {
    MemoEntry *entry = NULL;
    TRY(recall((Memo *)objective, batch, x, value, gradient, &entry));
    if (value) {
        *value = entry->value;
    }
    if (gradient) {
        vector_copy(objective->dim, entry->gradient, gradient);
    }
    return OK;
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    return batch_evaluate(objective, NULL, x, value, gradient);
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    TRY(batch_evaluate(objective, batch, x, NULL, out));
    if (reference) {
        MemoEntry *entry = NULL;
        TRY(recall((Memo *)objective, batch, reference, false, true, &entry));
        vector_add(objective->dim, -1.0, entry->gradient, out);
    }
    return OK;
}

static Code probe(Objective *objective, const Batch *batch, const double *x, const Probes *probes,
                  double *values) {
    Objective *base = ((Memo *)objective)->base;
    return base->probe(base, batch, x, probes, values);
}

static double value_error(const Objective *objective) {
    const Objective *base = ((const Memo *)objective)->base;
    return base->value_error(base);
}

/* Each row joins the part with the chance that keeps the draw uniform, so both lists ascend. */
static Code draw(Memo *memo, Index rows) {
    Context *context = memo->base->context;
    const Index n = memo->base->n;
    Index *all = NULL;
    RESERVE(context, all, n);
    Index taken = 0;
    for (Index i = 0; i < n; i++) {
        const bool take = random_index(&context->random, n - i) < rows - taken;
        all[take ? taken : rows + i - taken] = i;
        taken += take;
    }
    memo->part = (Batch){rows, all, NULL};
    memo->rest = (Batch){n - rows, all + rows, NULL};
    memo->split = memo->base->batch_evaluate != NULL;
    return OK;
}

Code memo_create(Objective *base, Index rows, Memo **out) {
    Memo *memo = NULL;
    RESERVE(base->context, memo, 1);
    memo->base = base;
    memo->objective = (Objective){.context = base->context,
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
                                  .batch_gradient = batch_gradient,
                                  .probe = probe,
                                  .batch_evaluate = batch_evaluate,
                                  .value_error = base->value_error ? value_error : NULL};
    *out = memo;
    return rows > 0 ? draw(memo, rows) : OK;
}
