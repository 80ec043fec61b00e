/* A running estimate of the gradient, which each round of random directions corrects by as little
 * as makes it agree with their slopes: sketch and project, as in Hanzely and others' SEGA. */
#ifndef ARCS_METHODS_NOISY_SKETCH_H
#define ARCS_METHODS_NOISY_SKETCH_H

#include "condg/condg.h"
#include "linalg/cholesky.h"

/* The context owns the arrays. */
typedef struct {
    Objective *objective;
    Term *term;
    Term domain; /* the term less its penalty */
    CondG condg;
    double *gradient;
    /* The directions are the rows of a Hartley matrix with random signs, in a random order. So they
     * are dense, orthogonal until all have been used, and need no room. */
    double *waves, *signs;
    Index *order, used;
    Index block; /* the most points of one round */
    double *points, *values, *base, *projected, *gram;
    Cholesky factor;
    /* Of the points seen that are known to be in the set, that of the least f + h. */
    double *lowest, lowest_value, lowest_total;
} Sketch;

/* What a wide round shows. */
typedef struct {
    double length;  /* the root mean square of the probes' distances */
    double rise;    /* of f over its tangent at that distance */
    double scatter; /* the variance of the values about what the old estimate foretold */
} Spread;

/* Fills a zeroed struct. */
Code sketch_create(Sketch *sketch, Objective *objective, Term *term);

/* Takes note of the value at a point of the set. */
void sketch_offer(Sketch *sketch, const double *x, double value);

/* The point of the set nearest to x - length slopes, within a share of `accuracy` as a distance. */
Code sketch_project(Sketch *sketch, const double *x, const double *slopes, double length,
                    double accuracy, double *out);

/* The same for the estimate as the slopes, and with the term's penalty. */
Code sketch_step(Sketch *sketch, const double *x, double length, double accuracy, double *out);

/* Forward differences of `step` in each coordinate, along `count` directions and along the estimate
 * itself. It takes up to count + 2 values, and passes no bound or inequality row. */
Code sketch_narrow(Sketch *sketch, const double *x, double value, double step, Index count);

/* For a noisy f: count + 1 points of the set about `step` away in each coordinate, compared with
 * each other so that f's curvature cancels. The estimate takes the share `gain` of the correction.
 */
Code sketch_wide(Sketch *sketch, const double *x, double value, double step, Index count,
                 double gain, Spread *spread);

#endif
