/* The step of block coordinate descent on one group of a penalty: it minimises
 * <c, y> + y'Hy / 2 + price |y|. */
#ifndef ARCS_CONDG_DESCENT_GROUP_STEP_H
#define ARCS_CONDG_DESCENT_GROUP_STEP_H

#include "base/status.h"

enum { MAX_GROUP = 24 };

/* H is m x m and positive definite. Replaces y, at which the smooth part has this slope, by the
 * minimiser, or by a point as near to it as the square of the way there. Returns the move's squared
 * length in H, which is zero if rounding left it no sound move. */
double group_step(Index m, const double *hessian, double price, const double *slope, double *y);

#endif
