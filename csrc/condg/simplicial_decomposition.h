/* The inner solver for any set, in any metric. The term keeps its state. */
#ifndef ARCS_CONDG_SIMPLICIAL_DECOMPOSITION_H
#define ARCS_CONDG_SIMPLICIAL_DECOMPOSITION_H

#include "condg/quadratic.h"

InnerSolver simplicial_decomposition;

/* For a set with `constraints`, which a blend of far vertices may miss. */
InnerSolver mended_decomposition;

#endif
