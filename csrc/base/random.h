/* Random numbers: Steele, Lea and Flood's SplitMix64, whose whole state is one counter. */
#ifndef ARCS_BASE_RANDOM_H
#define ARCS_BASE_RANDOM_H

#include <math.h>

#include "base/status.h"

typedef struct {
    uint64_t state;
} Random;

static inline uint64_t random_bits(Random *random) {
    random->state += 0x9e3779b97f4a7c15ULL;
    uint64_t bits = random->state;
    bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebULL;
    return bits ^ (bits >> 31U);
}

/* Uniform on [0, 1). */
static inline double random_uniform(Random *random) {
    return (double)(random_bits(random) >> 11U) * 0x1p-53;
}

/* Standard normal, by Box and Muller's transform. */
static inline double random_normal(Random *random) {
    const double radius = sqrt(-2.0 * log(1.0 - random_uniform(random)));
    return radius * cos(6.283185307179586 * random_uniform(random));
}

/* Uniform on 0, ..., count - 1. */
static inline Index random_index(Random *random, Index count) {
    return index_min((Index)(random_uniform(random) * (double)count), count - 1);
}

/* Fills `out` uniformly from [-1, 1): a direction in general position. */
static inline void random_direction(Random *random, Index count, double *out) {
    for (Index j = 0; j < count; j++) {
        out[j] = 2.0 * random_uniform(random) - 1.0;
    }
}

#endif
