/* Catches a user's gradient that is not the gradient of the user's function. */
#ifndef ARCS_GRADIENTS_AGREEMENT_H
#define ARCS_GRADIENTS_AGREEMENT_H

#include "gradients/source.h"

/* Stops with BAD_GRADIENT if values along a line into the set clearly contradict the snapshot's
 * gradient. It takes about two values, and only those that the budgets can spare. */
Code agreement_check(Objective *objective, Set *set, const Snapshot *snapshot);

#endif
