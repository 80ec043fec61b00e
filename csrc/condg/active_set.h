/* The inner solver for a knapsack and a dense matrix: exact, whatever the conditioning. */
#ifndef ARCS_CONDG_ACTIVE_SET_H
#define ARCS_CONDG_ACTIVE_SET_H

#include "condg/quadratic.h"
#include "sets/knapsack.h"

InnerSolver active_set;

/* The same on any matrix, with a state that begins as NULL. With `resume`, x and the matrix are as
 * the last call left them, but for new last coordinates at which x is zero. */
Code active_set_minimise(struct ActiveSet **state, const Knapsack *knapsack, const double *matrix,
                         Index stride, bool resume, double *x, double *residual);

#endif
