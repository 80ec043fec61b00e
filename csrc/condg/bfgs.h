/* A metric learned from steps and the changes in the gradient along them: damped BFGS, as a matrix
 * or, in many dimensions, from the last few pairs. */
#ifndef ARCS_CONDG_BFGS_H
#define ARCS_CONDG_BFGS_H

#include "condg/metric.h"

typedef struct {
    Metric metric;
    Index updates, pairs;
    /* Limited memory: M = diagonal + sum of (y y' - b b'), with the rows y, b, y, b, ... in
     * `factors` and each pair's step in `steps`. */
    double *steps, *factors, *coefficients;
    double *product, *change;
} Bfgs;

/* Sets a zeroed or used struct to `scale` times the identity. */
Code bfgs_reset(Context *context, Index dim, double scale, Bfgs *bfgs);

Code bfgs_update(Bfgs *bfgs, const double *step, const double *change);

#endif
