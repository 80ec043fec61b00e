/* The Hessian of a linear model: the back end's sums, less the intercepts'
 * share, which is the Schur complement. */
#ifndef ARCS_OBJECTIVES_GLM_CURVATURE_H
#define ARCS_OBJECTIVES_GLM_CURVATURE_H

#include "objectives/glm/backend.h"

/* BLAS does about this many multiply-adds in the time that a pass spends on one entry. */
static const double BLAS_SPEED = 16.0;

extern const Curvature linear_curvature;

/* The diagonal entry for the subspace's coordinate j. It stands in for a
 * `measured` one that is zero, or too small to trust against the `uncentred` sum that it was
 * computed from. */
double usable_curvature(const LinearModel *model, Index j, double measured, double uncentred);
double usable_column_curvature(const LinearModel *model, Index column, double measured,
                               double uncentred);

#endif
