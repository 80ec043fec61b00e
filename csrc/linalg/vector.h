/* Loops over vectors. They are inline, so inside a SIMD kernel they take its instruction set. */
#ifndef ARCS_LINALG_VECTOR_H
#define ARCS_LINALG_VECTOR_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/simd.h"
#include "base/status.h"

/* Some of the coordinates of a vector, in ascending order; all of them if `coordinates` is NULL. */
typedef struct {
    Index dim;
    const Index *coordinates;
} Subspace;

INLINE Index subspace_at(Subspace subspace, Index j) {
    return subspace.coordinates ? subspace.coordinates[j] : j;
}

/* The position of a coordinate in the subspace, or -1. */
static inline Index subspace_find(Subspace subspace, Index coordinate) {
    Index low = 0;
    for (Index left = subspace.dim; left > 1; left -= left / 2) {
        low += subspace_at(subspace, low + left / 2) <= coordinate ? left / 2 : 0;
    }
    return subspace.dim > 0 && subspace_at(subspace, low) == coordinate ? low : -1;
}

INLINE void vector_copy(Index n, const double *from, double *to) {
    memmove(to, from, (size_t)n * sizeof *to);
}

INLINE void vector_fill(Index n, double value, double *x) {
    for (Index j = 0; j < n; j++) {
        x[j] = value;
    }
}

INLINE double vector_dot(Index n, const double *x, const double *y) {
    double sum = 0.0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < n; j++) {
        sum += x[j] * y[j];
    }
    return sum;
}

INLINE double vector_sum(Index n, const double *x) {
    double sum = 0.0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < n; j++) {
        sum += x[j];
    }
    return sum;
}

/* y += factor x */
INLINE void vector_add(Index n, double factor, const double *x, double *y) {
#pragma omp simd
    for (Index j = 0; j < n; j++) {
        y[j] += factor * x[j];
    }
}

INLINE void vector_scale(Index n, double factor, double *x) {
    for (Index j = 0; j < n; j++) {
        x[j] *= factor;
    }
}

/* out = x - y */
INLINE void vector_subtract(Index n, const double *x, const double *y, double *out) {
    for (Index j = 0; j < n; j++) {
        out[j] = x[j] - y[j];
    }
}

/* Moves x the given share of the way to `target`. A whole step lands on it exactly, and entries
 * that already agree do not change, so zeros and bounds stay exact. */
INLINE void vector_approach(Index n, double share, const double *target, double *x) {
    if (share >= 1.0) {
        vector_copy(n, target, x);
        return;
    }
    for (Index j = 0; j < n; j++) {
        x[j] += share * (target[j] - x[j]);
    }
}

INLINE double vector_largest(Index n, const double *x) {
    double largest = 0.0;
#pragma omp simd reduction(max : largest)
    for (Index j = 0; j < n; j++) {
        largest = larger(fabs(x[j]), largest);
    }
    return largest;
}

INLINE Index vector_nonzeros(Index n, const double *x) {
    double count = 0.0; /* as a double, it vectorises on every processor */
#pragma omp simd reduction(+ : count)
    for (Index j = 0; j < n; j++) {
        count += x[j] != 0.0 ? 1.0 : 0.0;
    }
    return (Index)count;
}

INLINE double vector_distance(Index n, const double *x, const double *y) {
    double sum = 0.0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < n; j++) {
        sum += (x[j] - y[j]) * (x[j] - y[j]);
    }
    return sqrt(sum);
}

/* <direction, x - y> */
INLINE double vector_slope(Index n, const double *direction, const double *x, const double *y) {
    double sum = 0.0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < n; j++) {
        sum += direction[j] * (x[j] - y[j]);
    }
    return sum;
}

INLINE bool vector_finite(Index n, const double *x) {
    double sum = 0.0; /* zero times anything but a finite number is NaN */
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < n; j++) {
        sum += 0.0 * x[j];
    }
    return sum == 0.0;
}

INLINE bool vector_equal(Index n, const double *x, const double *y) {
    for (Index j = 0; j < n; j++) {
        if (x[j] != y[j]) {
            return false;
        }
    }
    return true;
}

/* part = the subspace's coordinates of `whole` */
INLINE void vector_gather(Subspace subspace, const double *whole, double *part) {
    for (Index j = 0; j < subspace.dim; j++) {
        part[j] = whole[subspace_at(subspace, j)];
    }
}

INLINE void vector_scatter(Subspace subspace, const double *part, double *whole) {
    for (Index j = 0; j < subspace.dim; j++) {
        whole[subspace_at(subspace, j)] = part[j];
    }
}

#endif
