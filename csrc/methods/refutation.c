/* The locality takes its curvature to hold on both sides of x, which at the edge of a plateau it
 * does not. So the step that it predicts is stretched, for as long as f does not rise. */
#include "methods/refutation.h"

#include "base/memory.h"

enum { MAX_STRETCHES = 4 };
static const double STRETCH = 1e3;
/* A fall counts if it is this many roundings of f. */
static const double CLEAR = 32.0;

/* Whether the weights say that f changes by less than its own size. It is not asked further out. */
static bool is_near(const Locality *locality, const Snapshot *snapshot, const double *point) {
    double rise = 0.0;
    for (Index j = 0; j < snapshot->size; j++) {
        rise += locality->weights[j] * (point[j] - snapshot->x[j]) * (point[j] - snapshot->x[j]);
    }
    return DBL_EPSILON * rise <= locality->value_error;
}

/* The projected step in the metric divided by `stretch`. `point` has room for the weights too. */
static Code step(const Locality *locality, Set *set, const Snapshot *snapshot, double stretch,
                 double *point) {
    double *weights = point + set->dim;
    vector_copy(set->dim, locality->weights, weights);
    if (set->conform) {
        set->conform(set, weights);
    }
    for (Index j = 0; j < set->dim; j++) {
        point[j] = snapshot->x[j] - stretch * snapshot->gradient[j] / weights[j];
    }
    return set->nearest(set, weights, point);
}

Code refute(Locality *locality, Objective *objective, Set *set, const Snapshot *snapshot,
            double threshold, bool *refuted) {
    const double clear = larger(CLEAR * locality->value_error, threshold);
    double *point = NULL;
    double value = snapshot->value;
    double stretch = 1.0;
    RESERVE(set->context, point, 2 * set->dim);
    *refuted = false;
    for (int trial = 0; trial < (set->nearest ? MAX_STRETCHES : 1) && !*refuted; trial++) {
        if (set->nearest) {
            stretch *= STRETCH;
            TRY(step(locality, set, snapshot, stretch, point));
        } else { /* towards the vertex, as far as promises twice that fall */
            vector_copy(set->dim, snapshot->x, point);
            vector_approach(set->dim, 2.0 * clear / larger(snapshot->gap, 2.0 * clear),
                            snapshot->vertex, point);
        }
        if (!(value <= snapshot->value + clear) || !is_near(locality, snapshot, point)) {
            break;
        }
        if (vector_slope(set->dim, snapshot->gradient, snapshot->x, point) > clear) {
            TRY(objective->evaluate(objective, point, &value, NULL));
            *refuted = value < snapshot->value - clear;
        }
    }
    vector_scale(set->dim, *refuted ? 1.0 / stretch : 1.0, locality->weights);
    memory_release(set->context, point);
    return OK;
}
