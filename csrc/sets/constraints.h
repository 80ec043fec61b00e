/* A polytope as a system of linear constraints. */
#ifndef ARCS_SETS_CONSTRAINTS_H
#define ARCS_SETS_CONSTRAINTS_H

#include "linalg/matrix.h"

/* With the bounds on its coordinates, all of a polytope's constraints: rows x <= sides for the
 * first `inequalities`, and rows x = sides for the rest. */
typedef struct Constraints {
    Matrix rows; /* stored by rows */
    Index inequalities;
    const double *sides;
    const double *units; /* of x, in which each row's largest entry is about 1 */
} Constraints;

#endif
