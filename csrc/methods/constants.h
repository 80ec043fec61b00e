/* The constants that published schedules need: from the user's options, else from the objective or
 * the set, else estimated, in which case the result's message says so. */
#ifndef ARCS_METHODS_CONSTANTS_H
#define ARCS_METHODS_CONSTANTS_H

#include "methods/driver.h"

/* The option `lipschitz` stands for both kinds of smoothness. Both come back positive. */
Code constants_find(Driver *driver, const Snapshot *start, Constants *constants);

Code constants_diameter(Driver *driver, double *diameter);

#endif
