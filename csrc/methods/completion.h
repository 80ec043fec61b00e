/* The default schedule for matrix completion on the nuclear ball. */
#ifndef ARCS_METHODS_COMPLETION_H
#define ARCS_METHODS_COMPLETION_H

#include "driver/driver.h"

/* It uses no dense vector and no Source, so it takes its start from the objective's data, and not
 * from `start`. A snapshot's x holds singular values, then left and right vectors, as in Factors.
 */
Code arcs_completion(Run *run, const double *start);

#endif
