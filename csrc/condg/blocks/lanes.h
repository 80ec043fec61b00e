/* The active set of active_set.c for many small knapsacks in one matrix, each in a lane of the
 * vector registers. No problem's answer depends on which others it shares them with. */
#ifndef ARCS_CONDG_BLOCKS_LANES_H
#define ARCS_CONDG_BLOCKS_LANES_H

#include "sets/knapsack.h"

enum { LANES = 8, MAX_LANE_SIZE = 32 };

/* One problem: an L1 ball or a simplex, or in a box the coordinates from `first` on. */
typedef struct {
    const Knapsack *knapsack;
    Index first;
    double *x, *residual; /* as in a Quadratic */
} Lane;

/* What the problems share. */
typedef struct {
    Index size;
    const double *matrix;
    /* From splitting.h, to guess the faces; or NULL if the points are on good ones already. */
    const double *penalty, *inverse;
} LaneMatrix;

/* Minimises up to LANES problems. It is safe inside a task. */
void lanes_minimise(Isa isa, const LaneMatrix *shared, Index count, const Lane *lanes);

#endif
