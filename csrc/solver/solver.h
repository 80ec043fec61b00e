/* The way into the core. */
#ifndef ARCS_SOLVER_SOLVER_H
#define ARCS_SOLVER_SOLVER_H

#include "driver/driver.h"

/* Runs the named method from `start`, which is first moved into the set if `outside`; a NULL start
 * is the origin, moved likewise. Never returns OK. Whatever it returns, the driver
 * holds the best point, if there is one yet. */
Code methods_solve(Driver *driver, const char *name, const double *start, bool outside);

#endif
