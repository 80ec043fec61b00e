/* The Hessian's diagonal from a few gradients, whatever the number and units of the variables. */
#ifndef ARCS_DRIVER_EQUILIBRATE_H
#define ARCS_DRIVER_EQUILIBRATE_H

#include "gradients/source.h"

/* Writes lower bounds on the curvature along each coordinate, over steps on which f departs from
 * its tangent by about `bend`. Every probe is a point of the set. */
Code equilibrate(Source *source, const Snapshot *snapshot, double bend, double *curvature);

#endif
