/* The ball of the group lasso: the sum over groups of price_g |x_g| is at most the radius. */
#ifndef ARCS_SETS_GROUP_BALL_H
#define ARCS_SETS_GROUP_BALL_H

#include "sets/set.h"

/* `labels` gives each coordinate its group, below `groups`, and `prices` has one positive entry for
 * each group. */
Code group_ball_create(Context *context, Index dim, const Index *labels, Index groups,
                       const double *prices, double radius, Set **out);

#endif
