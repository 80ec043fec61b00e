/* f(x) = x'Qx / 2 + c'x + constant, as a sum of one term. */
#ifndef ARCS_OBJECTIVES_QUADRATIC_QUADRATIC_FORM_H
#define ARCS_OBJECTIVES_QUADRATIC_QUADRATIC_FORM_H

#include "objectives/objective.h"

/* Q is symmetric. All is borrowed. */
typedef struct {
    Index dim;
    Matrix matrix; /* of Q, unless there is a `multiply`; a sparse one has no entry twice */
    Code (*multiply)(void *self, const double *x, double *out);
    void *self;
    const double *linear;
    double constant;
} QuadraticData;

Code quadratic_form_create(Context *context, const QuadraticData *data, Objective **out);

#endif
