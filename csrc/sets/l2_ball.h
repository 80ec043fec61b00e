/* The Euclidean ball about the origin. */
#ifndef ARCS_SETS_L2_BALL_H
#define ARCS_SETS_L2_BALL_H

#include "sets/set.h"

Code l2_ball_create(Context *context, Index dim, double radius, Set **out);

#endif
