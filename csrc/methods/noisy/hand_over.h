/* When the default method leaves differences along the coordinates for other means: random
 * directions if the budget is too small for them, and regression if noise swamps them. */
#ifndef ARCS_METHODS_NOISY_HAND_OVER_H
#define ARCS_METHODS_NOISY_HAND_OVER_H

#include "methods/methods.h"

/* Runs `by_differences`, and whatever must come before it, after it or in its place. */
Code hand_over_run(Run *run, const double *start, MethodFunction *by_differences);

/* For `by_differences` to call each epoch. Stops it if noise makes more epochs a waste. */
Code hand_over_check(Run *run, const Snapshot *snapshot);

#endif
