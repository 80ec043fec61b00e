/* Every value of a noisy f that has been paid for, and the choice of new points. Each is a point of
 * the set. */
#ifndef ARCS_METHODS_NOISY_SAMPLES_H
#define ARCS_METHODS_NOISY_SAMPLES_H

#include "methods/noisy/noise_law.h"
#include "methods/noisy/region.h"

/* Start from a zeroed struct with the first three given. The context owns the arrays. */
typedef struct {
    Objective *objective;
    /* Zero if f is random. If it gives one point one value, the size of its noise on entry. */
    double fixed_noise, entry_value;
    NoiseLaw law;
    Index count, capacity;
    double *points, *values;
    double *residuals; /* in the last fit that held them; zero before */
    double *scratch;
} Samples;

/* What is left of the fixed noise where f has this value, if it falls with f. */
double samples_least_noise(const Samples *samples, double value);

/* Asks for x twice, teaches the law, and gives the mean, which need not be finite. `neighbour` is
 * another point of the set, about a region away. */
Code samples_repeat(Samples *samples, const double *x, const double *neighbour, double *mean);

/* Gives each axis of a new region a length over which f clearly bends. `value` is the centre's. */
Code samples_scan(Samples *samples, Region *region, double *value);

/* Asks for both ends of `lines` diameters of the region, which are orthogonal as far as can be, or
 * for the nearest points of the set. Most are pressed against the face on which the centre lies by
 * `pressure`, a slope in z. Sets the share of the values that were not finite. */
Code samples_draw(Samples *samples, Region *region, const double *pressure, Index lines,
                  double *lost);

#endif
