/* The h of the problem min f + h: the indicator of a set, or a penalty within a box. Solvers reach
 * h through a Term, which has the one formula for the gap and the one proximal step, and holds what
 * they have learned of the set. */
#ifndef ARCS_SETS_TERM_H
#define ARCS_SETS_TERM_H

#include "sets/penalty.h"

/* Start from a zeroed struct with `set` given. The context owns the memory. */
typedef struct {
    Set *set;                            /* where h is finite */
    Set *penalty;                        /* NULL, or a ball with a price: see sets/penalty.h */
    struct Decomposition *decomposition; /* the oracle's answers so far, which CondG keeps */
    bool resized;                        /* since then, so that they belong to another set */

    /* A set that may be unbounded is asked within a window on f's own scale. */
    double *curvature; /* the Hessian's diagonal, or zero where it is not known; may be NULL */
    double *reach;
    bool cut; /* the last answer rests on the window */

    double *multipliers;     /* of a polytope's rows in CondG's last answer; or NULL */
    const double *convexity; /* a diagonal matrix that f's Hessian exceeds; or NULL */

    /* A penalty's gap looks at points up to some norm: on a loss, the one that term_bound found. */
    bool on_loss;
    double radius;
    /* About what scaling the gradient by t adds to the gap, over (1 - t)^2. Zero if unknown. */
    double stiffness;
    PenaltyGap parts; /* of the last gap */
    double *scratch;
} Term;

/* The set whose faces, ranks and weights are those of h. */
static inline Set *term_shape(const Term *term) {
    return term->penalty ? term->penalty : term->set;
}

/* h(x), and h(to) - h(from), for points of the set. */
double term_value(const Term *term, const double *x);
double term_rise(const Term *term, const double *from, const double *to);

/* <gradient, to - from> + h(to) - h(from), which bounds the slope of f + h along that move. */
double term_slope(const Term *term, const double *gradient, const double *to, const double *from);

/* Makes `slice` the part of h on a subspace that its shape's ranking allows. */
Code term_slice(const Term *term, Subspace subspace, Term *slice);

/* The level of a penalty is its strength, and that of a set its radius. Fails if it has none. */
Code term_set_level(Term *term, double level);

/* The next three do nothing for a bounded set. This one takes note of f's curvature along the
 * subspace's coordinates. */
Code term_learn_curvature(Term *term, Subspace subspace, const double *curvature);

/* Sizes the window for a point at which f is of the size `scale`. */
Code term_size_window(Term *term, const double *x, const double *gradient, double scale);

/* Gives the term of a slice its part of that window. */
Code term_share_window(const Term *term, Subspace subspace, Term *slice);

/* One call of the oracle, for a solver that stands at x. */
Code term_lmo(Term *term, const double *direction, const double *x, double *vertex);

/* The Frank-Wolfe gap <gradient, x - vertex> + h(x) - h(vertex), by one such call. */
Code term_gap(Term *term, const double *gradient, const double *x, double *vertex, double *gap);

/* The same for a penalty `on_loss`, where f(x) is `loss`, with a radius that makes it a bound. */
Code term_bound(Term *term, double loss, bool is_square, const double *gradient, const double *x,
                double *vertex, double *gap);

/* For `constraints` that can `minimise`: keeps a copy, and bounds the gap by it or else by zeros.
 */
Code term_keep_multipliers(Term *term, const double *multipliers);
Code term_dual_gap(Term *term, const double *gradient, const double *x, double *gap);

/* The fall that the curvature predicts, where the window's gap is this. */
double term_window_fall(const Term *term, double gap, double scale);

/* The rest need a set with a projection. */

/* Copies positive weights in the form that the proximal map accepts. `out` may be `weights`. */
void term_weights(const Term *term, const double *weights, double *out);

/* Replaces x by the point y of the set that minimises the sum of weights[j] (y[j] - x[j])^2. */
Code term_project(const Term *term, const double *weights, double *x);

/* The proximal gradient step: out minimises <gradient, y> + h(y) + the sum of
 * weights[j] (y[j] - x[j])^2 / (2 length). */
Code term_step(const Term *term, const double *weights, const double *x, const double *gradient,
               double length, double *out);

#endif
