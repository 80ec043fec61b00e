/* The sets of which other code needs only a constructor. See also knapsack.h and spectral.h. */
#ifndef ARCS_SETS_CONSTRUCTORS_H
#define ARCS_SETS_CONSTRUCTORS_H

#include "sets/set.h"

/* The balls of the Euclidean norm, and of the p-norm for 1 < p < infinity. */
Code l2_ball_create(Context *context, Index dim, double radius, Set **out);
Code lp_ball_create(Context *context, Index dim, double p, double radius, Set **out);

/* The ball of the group lasso: the sum over groups of price_g |x_g| is at most the radius. `labels`
 * gives each coordinate its group, below `groups`, and a group whose price is zero is free. */
Code group_ball_create(Context *context, Index dim, const Index *labels, Index groups,
                       const double *prices, double radius, Set **out);

/* The matrices that are not negative and have these sums, whose totals agree to rounding. */
Code transport_create(Context *context, Index rows, const double *row_sums, Index columns,
                      const double *column_sums, Set **out);

/* The doubly stochastic matrices. `dim` must be a square. */
Code birkhoff_create(Context *context, Index dim, Set **out);

/* The convex hull of one or more rows of `dim` entries. */
Code convex_hull_create(Context *context, Index dim, Index count, const double *points, Set **out);

#endif
