/* Half the Poisson deviance, exp(m) - y - y t for t = m - log(y). Past a margin of `parameter` the
 * exponential is continued by its parabola, which is convex, lies below it and does not overflow.
 */
#include "linalg/elementary.h"
#include "objectives/glm/loss.h"

/* Within this t the terms of the loss would cancel, and its series is used. */
static const double NEAR = 0.25;

/* log(y), by taking the power of two out of y. It is finite at zero. */
INLINE double log_positive(double y) {
    union {
        double real;
        uint64_t bits;
    } fraction = {.real = fabs(y)}, exponent = {.real = 0x1p52};
    exponent.bits |= fraction.bits >> 52U;
    fraction.bits = (fraction.bits & 0xfffffffffffffULL) | 0x3ff0000000000000ULL;
    double unused = 0.0;
    return (exponent.real - (0x1p52 + 1023.0)) * 0x1.62e42fefa39efp-1 +
           log1p_unit(fraction.real - 1.0, &unused);
}

/* exp(t) - 1 - t for |t| <= NEAR, in even and odd halves. */
INLINE double exp_remainder(double t) {
    const double s = t * t;
    double even = 1.0 / 479001600 * s + 1.0 / 3628800;
    double odd = 1.0 / 6227020800 * s + 1.0 / 39916800;
    even = (((even * s + 1.0 / 40320) * s + 1.0 / 720) * s + 1.0 / 24) * s + 1.0 / 2;
    odd = (((odd * s + 1.0 / 362880) * s + 1.0 / 5040) * s + 1.0 / 120) * s + 1.0 / 6;
    return s * (even + t * odd);
}

INLINE LossSums poisson(const LossBlock *block) {
    const LossBlock b = *block;
    const double intercept = b.intercept[0];
#pragma omp simd
    for (Index i = 0; i < b.count; i++) {
        b.slopes[i] = log_positive(b.targets[i]);
    }
    /* exp_negative holds for as long as its power of two is a double, which is up to 709.4. */
#pragma omp simd
    for (Index i = 0; i < b.count; i++) {
        b.curvatures[i] = exp_negative(smaller(b.margins[i] + intercept, b.parameter));
    }
    double value = 0.0;
    double slope = 0.0;
    double slope_size = 0.0;
    double curvature = 0.0;
#pragma omp simd reduction(+ : value, slope, slope_size, curvature)
    for (Index i = 0; i < b.count; i++) {
        const double y = b.targets[i];
        const double margin = b.margins[i] + intercept;
        const double t = margin - b.slopes[i];
        const double past = larger(margin - b.parameter, 0.0);
        /* The weight comes first, so that a row with none cannot overflow. */
        const double mean = b.weights[i] * b.curvatures[i];
        const double count = b.weights[i] * y;
        const double near = count * exp_remainder(t);
        const double far = (mean + mean * past * (1.0 + 0.5 * past)) - count * (1.0 + t);
        value += fabs(t) <= NEAR ? near : far;
        b.slopes[i] = (mean + mean * past) - count;
        b.curvatures[i] = mean;
        slope += b.slopes[i];
        slope_size += fabs(b.slopes[i]);
        curvature += mean;
    }
    return (LossSums){value, slope, slope_size, curvature};
}
SIMD_VARIANTS(LossSums, poisson, (const LossBlock *block), return poisson(block));

const Loss poisson_loss = {"poisson", poisson_for, .curvature_bound = INFINITY,
                           .exponential = true};
