/* How much of a black box's value is rounding or noise, and where it may be probed. */
#ifndef ARCS_GRADIENTS_NOISE_H
#define ARCS_GRADIENTS_NOISE_H

#include "gradients/inequalities.h"
#include "gradients/source.h"

typedef struct {
    double level;     /* about twice the standard deviation; zero if none could be seen */
    double variation; /* how much f changes over the lengths given; zero if noise hides it */
    double share; /* of the lengths given, over which f proved smooth; `variation` is for that */
    bool stepped; /* f is flat between steps */
} Noise;

/* Measures it by a few values on a short line from the snapshot. `lengths` holds, for each
 * coordinate, a guess at a distance over which f is smooth. If the line shows far more than the
 * `expected` level, shorter ones tell noise from a guess that was too long. */
Code noise_measure(Objective *objective, const Set *set, const Snapshot *snapshot,
                   const double *lengths, double expected, Noise *noise);

/* Whether the noise is no more than that of a long computation in doubles, of the given size. */
static inline bool noise_is_rounding(const Noise *noise, double size) {
    return noise->level <= 1e4 * DBL_EPSILON * size;
}

/* Whether noise beyond that is still f's own rounding, because f has all but cancelled from terms
 * of the given size. */
bool noise_is_cancellation(const Noise *noise, double value, double terms);

/* Stops with NOISE_LIMIT if f is random, and so noisy that no difference is worth paying for. It
 * takes one value if the noise is that large. */
Code noise_stop_if_swamped(Objective *objective, const Snapshot *snapshot, const Noise *noise);

/* The level of a rounded part of f that a smooth part hides from `noise_measure`, or zero. It takes
 * 2 values, or 34 if those raise a doubt, as far as `lengths` from the snapshot, whose gradient it
 * needs. Leaving the tangent by more than `most_bend` raises one. */
Code noise_find_jump(Objective *objective, const Set *set, const Snapshot *snapshot,
                     const double *lengths, double most_bend, double *level);

/* The bounds that no probe of coordinate j may pass. */
Interval coordinate_bounds(const Set *set, Index j);

/* The width of the set along coordinate j, or `otherwise` if nothing is known of it. */
double coordinate_extent(const Set *set, Index j, double otherwise);

/* A first guess at the length over which f varies with a coordinate: its size, if it has one. A
 * size whose steps would underflow when squared is none. */
static inline double typical_size(double x) { return fabs(x) > 1e-120 ? fabs(x) : 1.0; }

#endif
