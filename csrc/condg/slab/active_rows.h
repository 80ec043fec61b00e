/* The inner solver for a box with a few rows and a dense matrix. */
#ifndef ARCS_CONDG_SLAB_ACTIVE_ROWS_H
#define ARCS_CONDG_SLAB_ACTIVE_ROWS_H

#include "condg/quadratic.h"

/* Exact whatever the conditioning, but it gives up at a point where so many bounds and rows meet
 * that it cannot tell which to leave. */
InnerSolver active_rows;

#endif
