/* The default method, where noise swamps its differences: a trust region on regression models. */
#ifndef ARCS_METHODS_NOISY_NOISY_H
#define ARCS_METHODS_NOISY_NOISY_H

#include "driver/driver.h"

/* Runs from the best point until the driver stops it. `start` is where the solve began, and
 * `fixed_noise` is as in Samples. */
Code noisy_run(Run *run, const double *start, double fixed_noise);

#endif
