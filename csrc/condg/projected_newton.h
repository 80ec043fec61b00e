/* The inner solver for a term with a proximal map, in any metric. */
#ifndef ARCS_CONDG_PROJECTED_NEWTON_H
#define ARCS_CONDG_PROJECTED_NEWTON_H

#include "condg/quadratic.h"

InnerSolver projected_newton;

/* Gives up after about as long as it would take to factor the metric's matrix. */
InnerSolver brief_projected_newton;

#endif
