/* The reductions of long vectors. */
#include "linalg/vector.h"

double long_vector_dot(Index n, const double *x, const double *y) {
    double sum = 0.0;
    SUM_OVER(sum, n, j, x[j] * y[j]);
    return sum;
}

double long_vector_sum(Index n, const double *x) {
    double sum = 0.0;
    SUM_OVER(sum, n, j, x[j]);
    return sum;
}

double long_vector_slope(Index n, const double *direction, const double *x, const double *y) {
    double sum = 0.0;
    SUM_OVER(sum, n, j, direction[j] * (x[j] - y[j]));
    return sum;
}

double long_vector_largest(Index n, const double *x) {
    double lanes[SUM_LANES] = {0};
    Index first = 0;
    for (; first + SUM_LANES <= n; first += SUM_LANES) {
#pragma omp simd
        for (Index l = 0; l < SUM_LANES; l++) {
            lanes[l] = larger(fabs(x[first + l]), lanes[l]);
        }
    }
    for (Index l = 0; l < SUM_LANES; l++) {
        lanes[0] = larger(lanes[l], lanes[0]);
        lanes[0] = first + l < n ? larger(fabs(x[first + l]), lanes[0]) : lanes[0];
    }
    return lanes[0];
}

bool vector_finite(Index n, const double *x) {
    double sum = 0.0; /* zero times anything but a finite number is NaN */
    SUM_OVER(sum, n, j, 0.0 * x[j]);
    return sum == 0.0;
}

bool vector_equal(Index n, const double *x, const double *y) {
    enum { BLOCK = 256 };
    double differences = 0.0;
    for (Index first = 0; first < n && differences == 0.0; first += BLOCK) {
        SUM_OVER(differences, index_min(BLOCK, n - first), j,
                 x[first + j] != y[first + j] ? 1.0 : 0.0);
    }
    return differences == 0.0;
}

Index vector_next_nonzero(Index n, const double *x, Index first) {
    for (; first + SUM_LANES <= n; first += SUM_LANES) {
        uint64_t bits[SUM_LANES];
        uint64_t any = 0;
        memcpy(bits, x + first, sizeof bits);
        for (Index l = 0; l < SUM_LANES; l++) {
            any |= bits[l];
        }
        for (Index l = 0; any != 0 && l < SUM_LANES; l++) {
            if (x[first + l] != 0.0) {
                return first + l;
            }
        }
    }
    while (first < n && x[first] == 0.0) {
        first++;
    }
    return first;
}
