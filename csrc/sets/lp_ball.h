/* The ball of the p-norm about the origin, for 1 < p < infinity. */
#ifndef ARCS_SETS_LP_BALL_H
#define ARCS_SETS_LP_BALL_H

#include "sets/set.h"

Code lp_ball_create(Context *context, Index dim, double p, double radius, Set **out);

#endif
