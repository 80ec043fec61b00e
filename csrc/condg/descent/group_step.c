/* The minimiser is t u, where t makes u = -(t H + price I)^-1 c a unit vector. 1 / |u| is concave
 * in t, so Newton's method finds t from any start, and the group's last norm is a near one. */
#include "condg/descent/group_step.h"

#include "linalg/vector.h"

enum { MAX_STEPS = 30 };
/* A step in t of this share is taken to first order. */
static const double LAST_STEP = 1e-2;

/* t H + price I = L D L'. The diagonal holds the inverse of D. */
INLINE bool factor(Index m, const double *hessian, double t, double price, double *lower) {
    for (Index a = 0; a < m; a++) {
        double scaled[MAX_GROUP];
        double pivot = t * hessian[a * (m + 1)] + price;
        for (Index b = 0; b < a; b++) {
            scaled[b] = t * hessian[a * m + b];
            for (Index c = 0; c < b; c++) {
                scaled[b] -= scaled[c] * lower[b * m + c];
            }
            lower[a * m + b] = scaled[b] * lower[b * (m + 1)];
            pivot -= scaled[b] * lower[a * m + b];
        }
        if (!(pivot > 0.0)) {
            return false;
        }
        lower[a * (m + 1)] = 1.0 / pivot;
    }
    return true;
}

INLINE void solve(Index m, const double *lower, double *x) {
    for (Index a = 0; a < m; a++) {
        for (Index b = 0; b < a; b++) {
            x[a] -= lower[a * m + b] * x[b];
        }
    }
    for (Index a = m - 1; a >= 0; a--) {
        x[a] *= lower[a * (m + 1)];
        for (Index b = a + 1; b < m; b++) {
            x[a] -= lower[b * m + a] * x[b];
        }
    }
}

INLINE double small_dot(Index m, const double *x, const double *y) {
    double sum = 0.0;
    for (Index a = 0; a < m; a++) {
        sum += x[a] * y[a];
    }
    return sum;
}

INLINE void multiply(Index m, const double *hessian, const double *x, double *out) {
    for (Index a = 0; a < m; a++) {
        out[a] = small_dot(m, hessian + a * m, x);
    }
}

/* `pull` is -c, whose norm exceeds the price. */
static bool find_minimiser(Index m, const double *hessian, double price, const double *pull,
                           double t, double *out) {
    double lower[MAX_GROUP * MAX_GROUP];
    double rate[MAX_GROUP]; /* at which u shrinks as t grows */
    for (int step = 0; step < MAX_STEPS && factor(m, hessian, t, price, lower); step++) {
        vector_copy(m, pull, out);
        solve(m, lower, out);
        if (price == 0.0) {
            return true;
        }
        multiply(m, hessian, out, rate);
        solve(m, lower, rate);
        const double square = small_dot(m, out, out);
        const double change = (sqrt(square) - 1.0) * square / small_dot(m, out, rate);
        if (fabs(change) <= LAST_STEP * t) {
            for (Index a = 0; a < m; a++) {
                out[a] = (t + change) * (out[a] - change * rate[a]);
            }
            return true;
        }
        t = larger(t + change, 0.0);
    }
    return false;
}

double group_step(Index m, const double *hessian, double price, const double *slope, double *y) {
    double pull[MAX_GROUP] = {0};
    double next[MAX_GROUP] = {0};
    multiply(m, hessian, y, pull);
    for (Index a = 0; a < m; a++) {
        pull[a] -= slope[a];
    }
    const double t = price > 0.0 ? sqrt(small_dot(m, y, y)) : 1.0;
    if (small_dot(m, pull, pull) > price * price &&
        !find_minimiser(m, hessian, price, pull, t, next)) {
        return 0.0;
    }
    double move[MAX_GROUP];
    vector_subtract(m, next, y, move);
    multiply(m, hessian, move, pull);
    const double length = small_dot(m, move, pull);
    if (!(length > 0.0 && isfinite(length))) {
        return 0.0;
    }
    vector_copy(m, next, y);
    return length;
}
