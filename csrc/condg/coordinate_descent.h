/* The inner solver for one-hot vertices and a metric with a root. */
#ifndef ARCS_CONDG_COORDINATE_DESCENT_H
#define ARCS_CONDG_COORDINATE_DESCENT_H

#include "condg/quadratic.h"

InnerSolver coordinate_descent;

#endif
