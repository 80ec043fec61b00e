/* Nested batches of a finite sum. Level 0 is the smallest, each level holds the one below it, and
 * the top is the whole sum. A level is evaluated shell by shell, and each shell remembers its last
 * point. So an answer at one level gives those below it free, and a part of the one above. */
#ifndef ARCS_METHODS_SUMS_NEST_H
#define ARCS_METHODS_SUMS_NEST_H

#include "sets/set.h"
#include "objectives/objective.h"

enum { MAX_LEVELS = 8 };

/* The terms that a level adds to the one below, and their mean at x. */
typedef struct {
    Batch batch;
    double *x, *gradient; /* from values, entries that have not been probed are NaN */
    double value;
    bool has_value, has_gradient;
} Shell;

typedef struct {
    Objective objective; /* the whole sum, which shares its answers with the shells */
    Objective *base;
    const Set *set;
    int top;
    Index sizes[MAX_LEVELS];
    Shell shells[MAX_LEVELS];

    double noise; /* in a value, relative to its size */
    /* From values, each coordinate's forward step, which the caller sets. Otherwise NULL. */
    double *steps;
    Index *coordinates;
    double *positions, *values;
} Nest;

/* Fills a zeroed struct. `sizes` ascend to n at `top`. */
Code nest_create(Objective *base, const Set *set, int order, const Index *sizes, int top,
                 Nest *nest);

/* The mean of a level's terms; NaN with no function oracle. */
Code nest_value(Nest *nest, int level, const double *x, double *value);

/* Its gradient, as a whole vector. From values only the entries on `probed` are sure to be set. */
Code nest_gradient(Nest *nest, int level, Subspace probed, const double *x, double *gradient);

/* The mean of one shell's terms, or its exact gradient, without moving the shell to x. */
Code nest_peek(Nest *nest, int level, const double *x, double *value, double *gradient);

#endif
