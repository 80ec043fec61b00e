/* The default method on gradients from a few random directions. It never knows a whole gradient,
 * so its gaps are infinite. */
#ifndef ARCS_METHODS_NOISY_DIRECTIONS_H
#define ARCS_METHODS_NOISY_DIRECTIONS_H

#include "driver/driver.h"

/* Whether the budget has too little left for differences along each coordinate to get anywhere. */
bool directions_are_needed(const Run *run);

/* Runs from `start` until the driver stops it. With `hands_on` it returns OK instead, once it gains
 * no more and the budget allows differences to go on from the best point. */
Code directions_run(Run *run, const double *start, bool hands_on);

#endif
