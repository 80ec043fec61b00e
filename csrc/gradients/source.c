/* What both orders share. */
#include "gradients/source.h"

#include "base/memory.h"

Code snapshot_reserve(const Objective *objective, Snapshot *snapshot) {
    snapshot->size = objective->dim;
    RESERVE(objective->context, snapshot->x, objective->dim);
    RESERVE(objective->context, snapshot->gradient, objective->dim);
    RESERVE(objective->context, snapshot->vertex, objective->dim);
    RESERVE(objective->context, snapshot->intercept, objective->intercepts);
    return OK;
}

void source_finish_value(const Source *source, Snapshot *snapshot) {
    const Objective *objective = source->objective;
    snapshot->value_error = objective->rounding ? objective->rounding->value(objective)
                                                : 16.0 * DBL_EPSILON * fabs(snapshot->value);
    if (objective->intercepts > 0) {
        vector_copy(objective->intercepts, objective->intercept, snapshot->intercept);
    }
}

Code source_value(Source *source, Snapshot *snapshot) {
    snapshot->value = NAN;
    if (source->objective->has_values) {
        TRY(source->objective->evaluate(source->objective, snapshot->x, &snapshot->value, NULL));
    }
    source_finish_value(source, snapshot);
    return source_offer(source, snapshot->x, snapshot->value);
}

bool source_would_keep(const Source *source, double value) {
    return !source->objective->rounding && isfinite(value) &&
           (!source->lowest || value < source->lowest_value + source->lowest_penalty);
}

Code source_offer(Source *source, const double *x, double value) {
    const double penalty = source_would_keep(source, value) ? term_value(source->term, x) : NAN;
    if (source_would_keep(source, value + penalty)) {
        RESERVE(source->objective->context, source->lowest, source->objective->dim);
        vector_copy(source->objective->dim, x, source->lowest);
        source->lowest_value = value;
        source->lowest_penalty = penalty;
    }
    return OK;
}

bool source_enters_level(Source *source) {
    const bool changed = source->level != source->set->radius;
    source->level = source->set->radius;
    if (changed && source->largest) {
        vector_fill(source->set->dim, 0.0, source->largest);
    }
    return changed;
}

Code source_track(Source *source, const Snapshot *snapshot) {
    RESERVE(source->objective->context, source->largest, snapshot->size);
    for (Index j = 0; j < snapshot->size; j++) {
        source->largest[j] = larger(fabs(snapshot->x[j]), source->largest[j]);
    }
    return OK;
}
