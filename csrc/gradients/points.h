/* Values of f at many points, in one round of calls where the objective can make one. */
#ifndef ARCS_GRADIENTS_POINTS_H
#define ARCS_GRADIENTS_POINTS_H

#include "objectives/objective.h"

/* How many values of f the budget still allows. */
static inline Index points_affordable(const Objective *objective) {
    const Context *context = objective->context;
    return (context->limits[COUNT_VALUES] - context->counts[COUNT_VALUES]) / objective->n;
}

/* The points follow one another in `points`. */
static inline Code points_evaluate(Objective *objective, Index count, const double *points,
                                   double *values) {
    if (objective->values_at) {
        return objective->values_at(objective, count, points, values);
    }
    for (Index i = 0; i < count; i++) {
        TRY(objective->evaluate(objective, points + i * objective->dim, values + i, NULL));
    }
    return OK;
}

#endif
