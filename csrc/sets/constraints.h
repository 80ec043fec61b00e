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
    /* Moves x, a point of the polytope, to the y that minimises <gradient, y - x> + |y - x|^2 / 2
     * in a metric, and gives the rows' multipliers, if they are `*found`. The metric is `matrix`,
     * which may be NULL, but for its diagonal. NULL if the polytope is too small to gain by it. */
    Code (*minimise)(Set *set, const Matrix *matrix, const double *diagonal, const double *gradient,
                     double *x, double *multipliers, bool *found);
    bool may_enclose; /* it has variables with no bound, and rows enough to bound them all */
} Constraints;

/* The gradient plus the rows times their multipliers; the size of the terms in that; and the sum of
 * the multipliers times their rows' slacks at x. */
Code constraints_reduce(const Set *set, const double *multipliers, const double *gradient,
                        const double *x, double *reduced, double *terms, double *slackness);

/* How far its bounds let coordinate j move against a reduced cost. It may be infinite. */
double constraints_room(const Set *set, const Window *window, Index j, double reduced);

/* A bound on the error at the window's x, from any multipliers and no linear program. `convexity`
 * is a diagonal matrix that f's Hessian exceeds, or NULL. */
Code constraints_gap(const Set *set, const double *multipliers, const double *gradient,
                     const double *convexity, Window *window, double *gap);

#endif
