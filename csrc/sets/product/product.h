/* A Cartesian product: consecutive blocks of x, each in a set of its own. It projects block by
 * block, offers whichever other capabilities all of those sets have, and one call of its oracle
 * counts once. */
#ifndef ARCS_SETS_PRODUCT_PRODUCT_H
#define ARCS_SETS_PRODUCT_PRODUCT_H

#include "sets/set.h"

/* `count` blocks in a row that share a set. */
typedef struct {
    Set *set;
    Index count;
} Factor;

/* Projects on a set that has no Projection. `*state` starts as NULL, and is kept for that set. */
struct Nearest;
typedef Code FindNearest(Set *set, struct Nearest **state, const double *weights, double *x);

/* Its radius is the largest of the factors', which keep their proportions. It borrows the array. */
Code product_create(Context *context, Index count, const Factor *factors, FindNearest *nearest,
                    Set **out);

/* The factors as they were given. Returns their number, which is zero for any other set. */
Index product_factors(const Set *set, const Factor **factors);

#endif
