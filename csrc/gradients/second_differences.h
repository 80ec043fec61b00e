/* The Hessian's diagonal from values alone, whatever the units of the variables. */
#ifndef ARCS_GRADIENTS_SECOND_DIFFERENCES_H
#define ARCS_GRADIENTS_SECOND_DIFFERENCES_H

#include "gradients/stencil.h"

/* Finds for each coordinate the step over which f bends by `precision_bend`, starting from the
 * guesses in `steps`, and writes that step and the curvature over it. No probe passes a bound.
 * Where f is straight the curvature is the least that could have been seen. */
Code second_differences(Objective *objective, const Set *set, const Snapshot *snapshot,
                        const Precision *precision, double *steps, double *curvature);

#endif
