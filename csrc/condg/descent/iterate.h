/* A point y of coordinate descent, or a move, is one vector. It holds y, and then the image that
 * makes each slope cheap: M (y - x) for a matrix, and B (y - x) and <offsets, y - x> for a root. */
#ifndef ARCS_CONDG_DESCENT_ITERATE_H
#define ARCS_CONDG_DESCENT_ITERATE_H

#include "condg/quadratic.h"

/* The length of that vector. */
static inline Index iterate_size(const Quadratic *q) {
    const HessianRoot *root = q->metric->root;
    return q->set->dim + (root ? root->columns->rows + 1 : q->set->dim);
}

/* The slope of q's smooth part along a coordinate. */
double iterate_slope(const Quadratic *q, const double *point, Index j);

/* Sets a coordinate. */
void iterate_assign(const Quadratic *q, Index j, double value, double *point);

/* For a move a, a'Mb is iterate_inner(q, own, a, b), where `own` comes of iterate_own(q, a). The
 * same with iterate_gradient and a point is the slope there along the move b. */
void iterate_own(const Quadratic *q, const double *move, double *own);
void iterate_gradient(const Quadratic *q, const double *point, double *own);
double iterate_inner(const Quadratic *q, const double *own, const double *a, const double *b);

/* M on a few coordinates. `scratch` is as long as an image, and is zero before and after. */
void iterate_block(const Quadratic *q, Subspace members, double *scratch, double *out);

#endif
