/* A penalty h = s r, where r is the norm of a unit ball and s is that ball's `price`. Solvers reach
 * it through a Term, whose set is then a box. */
#ifndef ARCS_SETS_PENALTY_H
#define ARCS_SETS_PENALTY_H

#include "sets/set.h"

/* Gives the ball a radius of 1 and the box's bounds, which only an L1 ball can take. */
Code penalty_prepare(Set *ball, const Set *box);

/* For the gradient g at x, the most that <g, x - v> + h(x) - h(v) can be, over the v of the box
 * with r(v) <= R, is at most `alignment + s r(x) + R max(0, dual - s) + free`. */
typedef struct {
    double norm;      /* r(x) */
    double alignment; /* <g, x> over the penalised coordinates, less what presses on the box */
    double dual;      /* the dual norm of the part of -g that the box does not block */
    double free;      /* the gap of the other coordinates, within the box or else the window */
} PenaltyGap;

/* One call of the ball's oracle, whose answer is `vertex`. `scratch` holds `dim` entries. */
Code penalty_measure(Set *ball, const double *gradient, Window *window, double *scratch,
                     double *vertex, PenaltyGap *parts);

/* Returns the gap for R = radius, and turns `vertex` into a point of the box that stands for v. */
double penalty_gap(const Set *ball, const PenaltyGap *parts, double radius, const double *gradient,
                   Window *window, double *vertex);

/* An R at which that gap is a bound, for a convex f >= 0 of this value at x. It is smaller if the
 * root of f is convex too. */
double penalty_loss_radius(const Set *ball, const PenaltyGap *parts, double loss, bool is_square);

/* Finds the largest t for which h outweighs t times the gradient, and returns the gap of that
 * multiple, which needs no R. What the scaling costs f is still to be added. */
double penalty_rescale(const Set *ball, const PenaltyGap *parts, double *t);

/* The R that takes `vertex`, the oracle's answer, as far as the window's corners. */
double penalty_window_radius(const Set *ball, const Window *window, const double *vertex);

#endif
