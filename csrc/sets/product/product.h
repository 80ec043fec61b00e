/* A Cartesian product: consecutive blocks of x, each in a set of its own. It offers whichever
 * capabilities all of those have, and one call of its oracle counts once. */
#ifndef ARCS_SETS_PRODUCT_PRODUCT_H
#define ARCS_SETS_PRODUCT_PRODUCT_H

#include "sets/set.h"

/* `count` blocks in a row that share a set. */
typedef struct {
    Set *set;
    Index count;
} Factor;

/* Its radius is the largest of the factors', which keep their proportions. It borrows the array. */
Code product_create(Context *context, Index count, const Factor *factors, Set **out);

/* The factors as they were given. Returns their number, which is zero for any other set. */
Index product_factors(const Set *set, const Factor **factors);

#endif
