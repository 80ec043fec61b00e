/* The default method for a set whose oracle is costly. */
#ifndef ARCS_METHODS_COSTLY_COSTLY_H
#define ARCS_METHODS_COSTLY_COSTLY_H

#include "driver/run.h"

/* A method, as in methods.h. Unless `start` is known to be `inside` the set, it serves only for the
 * gradient with which the oracle is first asked. */
Code costly_run(Run *run, const double *start, bool inside);

#endif
