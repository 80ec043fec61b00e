/* CondG on the sorted-L1 ball, in a metric that is a matrix. */
#ifndef ARCS_CONDG_ORDERED_ORDERED_ACTIVE_SET_H
#define ARCS_CONDG_ORDERED_ORDERED_ACTIVE_SET_H

#include "condg/quadratic.h"

/* It gives up if rounding spoils a round, or if its rounds run out. */
InnerSolver ordered_active_set;

#endif
