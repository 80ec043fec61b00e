/* The convex hull of given points. */
#ifndef ARCS_SETS_CONVEX_HULL_H
#define ARCS_SETS_CONVEX_HULL_H

#include "sets/set.h"

/* `points` holds one or more rows of `dim` entries. */
Code convex_hull_create(Context *context, Index dim, Index count, const double *points, Set **out);

#endif
