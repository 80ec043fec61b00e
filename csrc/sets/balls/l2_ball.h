/* What a solver may ask of the Euclidean ball. */
#ifndef ARCS_SETS_BALLS_L2_BALL_H
#define ARCS_SETS_BALLS_L2_BALL_H

#include "sets/set.h"

/* The radius of a Euclidean ball about the origin, which is infinite if the set is the whole space.
 * NaN for any other set. */
double set_euclidean_radius(const Set *set);

#endif
