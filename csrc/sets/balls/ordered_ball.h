/* The ball of the sorted-L1 norm (SLOPE, OWL): the sum of w_i |x|_(i) is at most the radius, where
 * |x|_(1) >= |x|_(2) >= ... A vertex has its k nonzero entries all of one size. On a face, the
 * entries fall into clusters of one size each. */
#ifndef ARCS_SETS_BALLS_ORDERED_BALL_H
#define ARCS_SETS_BALLS_ORDERED_BALL_H

#include "sets/balls/ranking.h"
#include "sets/set.h"

typedef struct {
    Set set;
    const double *weights;
    /* Scratch, of `dim` entries each. */
    Ranked *order, *forces, *spare;
    double *levels;
    Index *ends;
    /* The last face: its point's nonzero entries by size, or none if that is inside the ball. */
    Ranked *face;
    Index face_count;
} OrderedBall;

/* The weights do not increase, the first is positive, and none is negative. */
Code ordered_ball_create(Context *context, Index dim, const double *weights, double radius,
                         Set **out);

/* Puts the entries of x that are larger in size than `floor` in order, and counts them. */
Index ordered_ball_sort(const OrderedBall *ball, const double *x, double floor, Ranked *order);

/* The norm, and the dual norm, of entries that are in order. The latter is the largest ratio of a
 * sum of the first entries to that of their weights; `*leading` says how many make it. */
double ordered_ball_norm(const OrderedBall *ball, Index count, const Ranked *order);
double ordered_ball_dual_norm(const OrderedBall *ball, Index count, const Ranked *order,
                              Index *leading);

/* How many of the first entries gain most when each pays `price` times its weight. */
Index ordered_ball_gainers(Index count, const Ranked *order, double price, const double *weights);

/* Scales x into the ball, which keeps its ties and zeros. It uses `order`. */
void ordered_ball_repair(const OrderedBall *ball, double *x);

/* See ordered_projection.c. */
extern const Projection ordered_projection;
extern const Norm ordered_norm;

static inline bool set_is_ordered_ball(const Set *set) {
    return set->projection == &ordered_projection;
}

#endif
