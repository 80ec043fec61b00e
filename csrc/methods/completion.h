/* The default schedule for matrix completion on the nuclear ball. */
#ifndef ARCS_METHODS_COMPLETION_H
#define ARCS_METHODS_COMPLETION_H

#include "driver/driver.h"

/* Runs like methods_solve, but from the start in the objective's data, and with no dense vector
 * and no Source. A snapshot's x holds singular values, then left and right vectors, as in Factors.
 */
Code arcs_low_rank(Driver *driver);

#endif
