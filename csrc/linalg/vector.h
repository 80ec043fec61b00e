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

/* A plain reduction waits for each addition before the next. Long ones keep several sums. */
enum { SUM_LANES = 8, LONG_VECTOR = 256 };

/* Sets `sum` to that of `term` over j = 0, ..., n - 1. */
// NOLINTBEGIN(bugprone-macro-parentheses): j is a name
#define SUM_OVER(sum, n, j, term)                                                                  \
    do {                                                                                           \
        double lanes_[SUM_LANES] = {0};                                                            \
        const Index count_ = (n);                                                                  \
        Index first_ = 0;                                                                          \
        for (; first_ + SUM_LANES <= count_; first_ += SUM_LANES) {                                \
            _Pragma("omp simd") for (Index lane_ = 0; lane_ < SUM_LANES; lane_++) {                \
                const Index j = first_ + lane_;                                                    \
                lanes_[lane_] += (term);                                                           \
            }                                                                                      \
        }                                                                                          \
        (sum) = ((lanes_[0] + lanes_[4]) + (lanes_[2] + lanes_[6])) +                              \
                ((lanes_[1] + lanes_[5]) + (lanes_[3] + lanes_[7]));                               \
        for (Index j = first_; j < count_; j++) {                                                  \
            (sum) += (term);                                                                       \
        }                                                                                          \
    } while (0)
// NOLINTEND(bugprone-macro-parentheses)

double long_vector_dot(Index n, const double *x, const double *y);
double long_vector_sum(Index n, const double *x);
double long_vector_slope(Index n, const double *direction, const double *x, const double *y);
double long_vector_largest(Index n, const double *x);

INLINE void vector_copy(Index n, const double *from, double *to) {
    memmove(to, from, (size_t)n * sizeof *to);
}

INLINE void vector_fill(Index n, double value, double *x) {
    for (Index j = 0; j < n; j++) {
        x[j] = value;
    }
}

INLINE double vector_dot(Index n, const double *x, const double *y) {
    if (n >= LONG_VECTOR) {
        return long_vector_dot(n, x, y);
    }
    double sum = 0.0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < n; j++) {
        sum += x[j] * y[j];
    }
    return sum;
}

INLINE double vector_sum(Index n, const double *x) {
    if (n >= LONG_VECTOR) {
        return long_vector_sum(n, x);
    }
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
    if (n >= LONG_VECTOR) {
        return long_vector_largest(n, x);
    }
    double largest = 0.0;
#pragma omp simd reduction(max : largest)
    for (Index j = 0; j < n; j++) {
        largest = larger(fabs(x[j]), largest);
    }
    return largest;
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
    if (n >= LONG_VECTOR) {
        return long_vector_slope(n, direction, x, y);
    }
    double sum = 0.0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < n; j++) {
        sum += direction[j] * (x[j] - y[j]);
    }
    return sum;
}

bool vector_finite(Index n, const double *x);
bool vector_equal(Index n, const double *x, const double *y);

/* The first position from `first` on at which x is not zero, or n. It is quick over zeros. */
Index vector_next_nonzero(Index n, const double *x, Index first);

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
