/* The active set of active_set.c for many small knapsacks in one matrix, each in a lane of the
 * vector registers. No problem's answer depends on which others it shares them with. */
#ifndef ARCS_CONDG_BLOCKS_LANES_H
#define ARCS_CONDG_BLOCKS_LANES_H

#include "sets/knapsack.h"

enum { LANES = 8, MAX_LANE_SIZE = 32 };

/* One problem: a knapsack, or in a box the coordinates from `first` on. */
typedef struct {
    const Knapsack *knapsack;
    Index first;
    double *x, *residual; /* as in a Quadratic */
} Lane;

/* Minimises up to LANES problems of `size` coordinates. It is safe inside a task. */
void lanes_minimise(Isa isa, Index size, const double *matrix, Index count, const Lane *lanes);

#endif
