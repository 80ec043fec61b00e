/* Speeds up coordinate descent as conjugate gradients speed up a preconditioner: after each sweep
 * it minimises over the span of the last few moves. Their images are known from the
 * sweeps, so that takes no product. */
#ifndef ARCS_CONDG_DESCENT_EXTRAPOLATION_H
#define ARCS_CONDG_DESCENT_EXTRAPOLATION_H

#include "condg/descent/iterate.h"
#include "linalg/cholesky.h"

/* What a rise e in the set's norm costs: price e + firmness e^2 / 2. */
typedef struct {
    double price, firmness;
} Charge;

enum { MOVES = 6 };

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Index count;
    double *moves[MOVES];             /* the latest first */
    double curvatures[MOVES * MOVES]; /* of q, between each two */
    double *before, *trial, *slope, *normal, *bent;
    Cholesky factor;
} Extrapolation;

/* Forgets the moves, and takes note of the point from which the next sweep starts. */
Code extrapolation_begin(Extrapolation *e, const Quadratic *q, const double *point);

/* Improves the point that a sweep has reached, if it can. `*rise` is that of the norm. */
Code extrapolate(Extrapolation *e, const Quadratic *q, Charge charge, double *point, double *rise);

#endif
