/* Speeds up coordinate descent as conjugate gradients speed up a preconditioner: after each sweep
 * it minimises over the span of the last few moves. Their products with the metric's root are known
 * from the sweeps, so that reads no column. */
#ifndef ARCS_CONDG_DESCENT_EXTRAPOLATION_H
#define ARCS_CONDG_DESCENT_EXTRAPOLATION_H

#include "condg/quadratic.h"
#include "linalg/cholesky.h"

/* A point y, or a move, is one vector: y itself, then B (y - x) and <offsets, y - x> for the root.
 */
static inline Index sweep_size(const Quadratic *q) {
    return q->set->dim + q->metric->root->columns->rows + 1;
}

/* What a rise e in the sum of a knapsack costs: price e + firmness e^2 / 2. */
typedef struct {
    double price, firmness;
} Charge;

enum { MOVES = 6 };

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Index count;
    double *moves[MOVES];             /* the latest first */
    double curvatures[MOVES * MOVES]; /* of q, between each two */
    double *before, *trial, *slope;
    Cholesky factor;
} Extrapolation;

/* Forgets the moves, and takes note of the point from which the next sweep starts. */
Code extrapolation_begin(Extrapolation *e, const Quadratic *q, const double *point);

/* Improves the point that a sweep has reached, if it can. `*rise` is that of the sum. */
Code extrapolate(Extrapolation *e, const Quadratic *q, Charge charge, double *point, double *rise);

#endif
