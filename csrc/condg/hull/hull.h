/* What simplicial decomposition keeps: some points of a set, the weights that make x of them, and a
 * quadratic model in those weights. */
#ifndef ARCS_CONDG_HULL_HULL_H
#define ARCS_CONDG_HULL_HULL_H

#include "condg/vertices.h"

enum { HULL_MAX_POINTS = 2600 };

/* Start from a zeroed struct, and clear it; the context owns the memory. */
typedef struct {
    Vertices vertices;
    Index capacity; /* of the arrays by point, and the stride of `gram` */
    double *weights;
    double *slopes; /* from x towards each point */
    /* The caller fills in gram[i][j] = (p_i - origin)' M (p_j - origin) + shift for the first
     * `known` points. On the simplex of weights the shift changes nothing, and it makes the matrix
     * definite when the points are affinely independent. */
    double *gram;
    Index known;
    bool factored; /* `gram` has only grown since the last hull_minimise */

    Index *kept;
    struct ActiveSet *active_set;
    double *least, *most; /* of each coordinate over all points so far */
} Hull;

/* Points may be affinely dependent. This share of the terms of each diagonal entry outweighs their
 * rounding, and only damps the steps, since the slopes come from the gradient itself. */
static const double HULL_RIDGE = 2e-14;

/* Forgets all points, and chooses their form to suit a vertex that is to come. */
Code hull_clear(Hull *hull, Context *context, Index dim, const double *vertex);

Code hull_append(Hull *hull, const double *point, double weight);

/* Adds x and gives it all the weight. A mean of distant points is rounded at their size, but small
 * weights on them then move x as finely as its own digits allow. */
Code hull_anchor(Hull *hull, const double *x);

/* Keeps the points within their budgets, and drops the oldest of those that have no weight. A
 * merged point comes last, and is not `known`. `scratch` holds one point. */
Code hull_make_room(Hull *hull, double *scratch);

/* out[i] = <direction, p_i - x> */
Code hull_slopes(const Hull *hull, const double *direction, const double *x, double *out);

/* Moves the weights to the model's minimiser, and writes their point to x. All points must be
 * `known`. It leaves the model's slopes at the new weights in `slopes`. */
Code hull_minimise(Hull *hull, double *x);

#endif
