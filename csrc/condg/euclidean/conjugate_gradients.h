/* CondG for a EuclideanMetric. */
#ifndef ARCS_CONDG_EUCLIDEAN_CONJUGATE_GRADIENTS_H
#define ARCS_CONDG_EUCLIDEAN_CONJUGATE_GRADIENTS_H

#include "condg/quadratic.h"

/* The metric, and not the subproblem's tolerance, says when it is solved. */
InnerSolver conjugate_gradients;

#endif
