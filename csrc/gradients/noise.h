/* How much of a black box's value is rounding or noise, and where it may be probed. */
#ifndef ARCS_GRADIENTS_NOISE_H
#define ARCS_GRADIENTS_NOISE_H

#include "gradients/source.h"

typedef struct {
    double level;     /* about twice the standard deviation; zero if none could be seen */
    double variation; /* how much f changes over the lengths given; zero if noise hides it */
} Noise;

/* Measures it by a few values on a short line from the snapshot. `lengths` holds, for each
 * coordinate, a distance over which f should be smooth. */
Code noise_measure(Objective *objective, const Set *set, const Snapshot *snapshot,
                   const double *lengths, Noise *noise);

/* The level of a rounded part of f that a smooth part hides from `noise_measure`, or zero. It takes
 * 2 values, or 34 if those raise a doubt, as far as `lengths` from the snapshot, whose gradient it
 * needs. */
Code noise_find_jump(Objective *objective, const Set *set, const Snapshot *snapshot,
                     const double *lengths, double *level);

typedef struct {
    double low, high;
} Interval;

/* The bounds that no probe of coordinate j may pass. */
Interval probe_bounds(const Set *set, Index j);

/* The width of the set along coordinate j, or `otherwise` if nothing is known of it. */
double probe_extent(const Set *set, Index j, double otherwise);

/* A first guess at the length over which f varies with a coordinate. */
static inline double probe_typical(double x, double extent) {
    return smaller(larger(fabs(x), 1.0), extent);
}

#endif
