/* The face of a polytope on which a point lies, as a basis of the moves that keep to it. Every
 * tolerance is relative to a constraint's own terms, so units and far bounds play no part. */
#ifndef ARCS_CONDG_NULL_SPACE_H
#define ARCS_CONDG_NULL_SPACE_H

#include "sets/constraints.h"

/* The context owns the memory. */
typedef struct {
    const Set *set;
    /* Of each row, then each lower bound, then each upper bound; zero for those that are held. They
     * are kept apart from x, so a slack too small to show in x still releases its constraint. */
    double *slacks;
    double *terms, *misses; /* of each row, at the point last measured */
    Index *free;
    Index count; /* of the free coordinates */
    Index rank;  /* the dimension of the face */
    /* A row for each free coordinate, whose first `rank` columns span the face; then a row that the
     * caller may use. The stride is `count`. */
    double *basis;
    double *normal; /* of a constraint, in that basis */
    double *line;   /* the last row expressed, as a whole vector */
    double *sizes;  /* scratch */
    struct Ranked *order;
} NullSpace;

Code null_space_reserve(const Set *set, NullSpace *face);

static inline double *null_space_row(const NullSpace *face, Index i) {
    return face->basis + i * face->count;
}

/* Moves the slacks the given share of the way to those of x. */
Code null_space_measure(NullSpace *face, const double *x, double share);

/* Whether the point last measured misses a row by more than rounding. */
bool null_space_missed(const NullSpace *face);

/* Lists the coordinates that have slack on both sides. */
void null_space_free(NullSpace *face);

/* Finds a basis for those, in which coordinate j moves by about scales[j]. On the way it moves x
 * back onto the held rows, where it has drifted off them. */
Code null_space_find(NullSpace *face, const double *scales, double *x);

/* out = the whole vector in the basis */
void null_space_express(const NullSpace *face, const double *whole, double *out);

/* Writes a row to `line`, and expresses it in `normal`. */
void null_space_express_row(const NullSpace *face, Index row);

/* Makes the largest entry of `normal` the last, by a swap of two columns of the basis. */
void null_space_pivot(const NullSpace *face);

#endif
