/* The constants that published schedules need: from the user's options, else from the objective or
 * the set, else estimated, in which case the result's message says so. */
#ifndef ARCS_METHODS_CONSTANTS_H
#define ARCS_METHODS_CONSTANTS_H

#include "driver/driver.h"

/* The option `lipschitz` stands for both kinds of smoothness. Both come back positive. */
Code constants_find(Run *run, const Snapshot *start, Constants *constants);

Code constants_diameter(Run *run, double *diameter);

/* The tau of a strongly convex schedule that gains a constant factor in sqrt(cost / tau) steps, or
 * zero to ask for the convex schedule. The user's tau is always taken; the objective's own only if
 * it is large enough to pay. */
double constants_modulus(const Run *run, const Constants *constants, double cost);

/* sigma^2, the variance of one term's gradient. Zero if no batch size will depend on it. */
Code constants_variance(Run *run, const Snapshot *start, double *variance);

#endif
