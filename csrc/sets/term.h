/* The h of the problem min f + h: the indicator of a set. Solvers reach h through a Term, which
 * has the one formula for the gap and the one proximal step, and holds what they have learned of
 * the set. */
#ifndef ARCS_SETS_TERM_H
#define ARCS_SETS_TERM_H

#include "sets/set.h"

/* Start from a zeroed struct with `set` given. The context owns the memory. */
typedef struct {
    Set *set;
    struct Decomposition *decomposition; /* the oracle's answers so far, which CondG keeps */
    bool resized;                        /* since then, so that they belong to another set */
} Term;

/* The level of a set is its radius. Fails if it has none. */
Code term_set_level(Term *term, double level);

/* The Frank-Wolfe gap <gradient, x - vertex>, by one call of the oracle for the vertex. */
Code term_gap(const Term *term, const double *gradient, const double *x, double *vertex,
              double *gap);

/* The rest need a set with a projection. */

/* Copies positive weights in the form that the proximal map accepts. `out` may be `weights`. */
void term_weights(const Term *term, const double *weights, double *out);

/* Replaces x by the minimiser of h(y) + the sum of weights[j] (y[j] - x[j])^2 / 2. */
Code term_prox(const Term *term, const double *weights, double *x);

/* The proximal gradient step: out = prox(x - length gradient / weights). */
Code term_step(const Term *term, const double *weights, const double *x, const double *gradient,
               double length, double *out);

#endif
