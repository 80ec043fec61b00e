/* What all sets share. */
#include "sets/set.h"

#include "base/memory.h"

Set set_new(Context *context, Index dim, Code (*lmo)(Set *, const double *, double *)) {
    return (Set){.context = context,
                 .dim = dim,
                 .diameter = NAN,
                 .lmo = lmo,
                 .common_lower = -INFINITY,
                 .common_upper = INFINITY};
}

Code set_lmo(Set *set, const double *direction, double *vertex) {
    if (!vector_finite(set->dim, direction)) {
        return context_stop(set->context, NON_FINITE);
    }
    TRY(context_spend(set->context, COUNT_ORACLE, 1));
    return set->lmo(set, direction, vertex);
}

Code set_gap(Set *set, const double *gradient, const double *x, double *vertex, double *gap) {
    TRY(set_lmo(set, gradient, vertex));
    *gap = vector_slope(set->dim, gradient, x, vertex);
    return OK;
}

void set_normalise(const Set *set, const double *direction, double *out) {
    const double largest = vector_largest(set->dim, direction);
    for (Index j = 0; j < set->dim; j++) {
        out[j] = largest > 0.0 ? direction[j] / largest : 0.0;
    }
}

/* Finds the two extremes along a direction, then takes the chord between them as the next
 * direction. The chord never shrinks, and it is a lower bound. */
Code set_diameter(Set *set, double *diameter) {
    enum { STARTS = 3, ROUNDS = 3 };
    *diameter = set->diameter;
    if (!isnan(*diameter)) {
        return OK;
    }
    const Index dim = set->dim;
    double *direction = NULL;
    RESERVE(set->context, direction, 3 * dim);
    double *low = direction + dim;
    double *high = low + dim;
    *diameter = 0.0;
    for (int round = 0; round < STARTS * ROUNDS; round++) {
        if (round % ROUNDS == 0) {
            random_direction(&set->context->random, dim, direction);
        }
        TRY(set_lmo(set, direction, low));
        vector_scale(dim, -1.0, direction);
        TRY(set_lmo(set, direction, high));
        vector_subtract(dim, high, low, direction);
        *diameter = larger(vector_distance(dim, high, low), *diameter);
    }
    memory_release(set->context, direction);
    return OK;
}

void set_conform_uniformly(const Set *set, double *weights) {
    vector_fill(set->dim, vector_sum(set->dim, weights) / (double)set->dim, weights);
}
