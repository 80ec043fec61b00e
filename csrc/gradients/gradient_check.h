/* Catches a user's gradient that is not the gradient of the user's function. */
#ifndef ARCS_GRADIENTS_GRADIENT_CHECK_H
#define ARCS_GRADIENTS_GRADIENT_CHECK_H

#include "gradients/source.h"

/* Sets `*contradicted` if values along a line into the set clearly contradict the snapshot's
 * gradient. `lengths` are those over which f varies with each coordinate. It takes about two
 * values, and only those that the budgets can spare. */
Code gradient_check(Objective *objective, Set *set, const Snapshot *snapshot, const double *lengths,
                    bool *contradicted);

#endif
