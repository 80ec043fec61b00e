/* How the noise in f depends on f, learned from points that were asked for twice. */
#ifndef ARCS_METHODS_NOISY_NOISE_LAW_H
#define ARCS_METHODS_NOISY_NOISE_LAW_H

#include "base/status.h"

enum { NOISE_PAIRS = 128 };

/* The deviation is hypot(additive, relative (f - origin)). Start from a zeroed struct. */
typedef struct {
    double additive, relative, origin;
    Index pairs; /* ever seen; the latest are kept */
    double levels[NOISE_PAIRS], deviations[NOISE_PAIRS];
} NoiseLaw;

/* Takes note of two values of one point, by their mean and their difference. */
void noise_law_observe(NoiseLaw *law, double mean, double difference);

/* Chooses the law by maximum likelihood. `lowest` is the value at the best point. */
void noise_law_fit(NoiseLaw *law, double lowest);

/* The standard deviation where f has this value. It is positive. */
double noise_law_deviation(const NoiseLaw *law, double value);

#endif
