/* Sets, each with its definition written out again, so that an answer can be judged without the
 * core. The points of the sets of matrices are square. */
#ifndef ARCS_TESTS_SHAPES_H
#define ARCS_TESTS_SHAPES_H

#include "core.h"

enum { SIDE = 4, DIM = SIDE * SIDE };

/* The set is `level` times a fixed shape, if it has a level at all. */
typedef struct {
    const char *name;
    Code (*create)(Context *context, double level, Set **out);
    /* How far x lies outside the set. */
    double (*violation)(const double *x, double level);
    /* The largest <direction, v> over the set at level one. */
    double (*support)(const double *direction);
} Shape;

extern const Shape l1_ball, weighted_l1_ball, positive_l1_ball, simplex, box, shifted_box, k_sparse,
    l2_ball, lp_ball, group_ball, nuclear_ball, spectraplex;
/* A set that is written here, as a user would: an ellipsoid, of which the core has only the oracle
 * and the way to resize it. */
extern const Shape ellipsoid;
/* These two have no level, and stand at level one. */
extern const Shape birkhoff, convex_hull;

/* Those with a level, and then NULL. */
extern const Shape *const levelled_shapes[];

#endif
