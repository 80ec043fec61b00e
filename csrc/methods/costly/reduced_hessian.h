/* The Hessian of f in the weights of a hull, held as that hull's `gram`. A new point's row is
 * measured, by the change of the gradient on the way to it. BFGS then keeps the rows up to date. */
#ifndef ARCS_METHODS_COSTLY_REDUCED_HESSIAN_H
#define ARCS_METHODS_COSTLY_REDUCED_HESSIAN_H

#include "condg/hull/hull.h"
#include "gradients/source.h"
#include "linalg/cholesky.h"

/* Start from a zeroed struct with the first two given; the context owns the memory. */
typedef struct {
    Hull *hull;
    Source *source;
    double probe; /* the share of the way to the last point over which it was measured */
    Cholesky factor;
    double *point, *row;
} ReducedHessian;

/* Makes x the origin of the rows, with no shift. Every point that has weight must be known. */
Code reduced_hessian_centre(ReducedHessian *hessian);

/* Measures the points that are not known, at the snapshot, and makes the matrix definite. Rows that
 * are known must have been centred. It takes about one gradient for each point. */
Code reduced_hessian_extend(ReducedHessian *hessian, const Snapshot *snapshot);

/* Learns from a step of the weights, and the change of the slopes over it, which it overwrites. */
Code reduced_hessian_update(ReducedHessian *hessian, const double *step, double *change);

#endif
