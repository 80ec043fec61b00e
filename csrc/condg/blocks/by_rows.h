/* CondG where the metric is one block for each row of x, and the set holds each row by itself. The
 * subproblem then falls apart into one for each row. Each is solved to its own precision, however
 * small a part of the whole it is. */
#ifndef ARCS_CONDG_BLOCKS_BY_ROWS_H
#define ARCS_CONDG_BLOCKS_BY_ROWS_H

#include "condg/quadratic.h"

/* Whether the set holds each run of `length` coordinates by itself. */
bool set_splits(const Set *set, Index length);

/* Whether the subproblem falls apart. */
bool quadratic_splits(const Quadratic *q);

/* The rows' calls of their oracles count as if they were made in step. */
InnerSolver solve_by_rows;

#endif
