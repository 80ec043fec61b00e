/* A polytope as a system of linear constraints. */
#ifndef ARCS_SETS_CONSTRAINTS_H
#define ARCS_SETS_CONSTRAINTS_H

#include "linalg/matrix/matrix.h"
#include "sets/set.h"

/* With the bounds on its coordinates, all of a polytope's constraints: rows x <= sides for the
 * first `inequalities`, and rows x = sides for the rest. A row is met relative to its own terms,
 * which are magnitudes |x|. */
typedef struct Constraints {
    Matrix rows;       /* stored by rows, and scaled so that their terms can be compared */
    Matrix magnitudes; /* the absolute values of those */
    Index inequalities;
    const double *sides;
    const double *point; /* of the polytope, found from the origin */
    const double *units; /* of the variables, in which the entries of each row are about level */

    /* The linear oracle of the part with low <= x <= high, which must hold a point of the polytope.
     * The caller counts the call. */
    Code (*lmo_within)(Set *set, const double *direction, const double *low, const double *high,
                       double *vertex);
    /* Replaces x, if rounding has taken it out of the polytope, by a point of it close by. */
    Code (*mend)(Set *set, double *x);
} Constraints;

#endif
