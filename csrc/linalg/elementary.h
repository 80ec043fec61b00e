/* Branch-free exp and log1p on the ranges that losses need, so that loops over them vectorise.
 * Both are accurate to a few units in the last place. */
#ifndef ARCS_LINALG_ELEMENTARY_H
#define ARCS_LINALG_ELEMENTARY_H

#include <math.h>
#include <stdint.h>

#include "base/simd.h"

/* exp(x) for x <= 0, as 2^k exp(r) with |r| <= ln(2) / 2. Below -700 the result is zero, which
 * keeps slow subnormal numbers out of the sums. */
INLINE double exp_negative(double x) {
    const double shifter = 0x1.8p52; /* adding it rounds to an integer, left in the low bits */
    const double bounded = x < -700.0 ? -700.0 : x;
    union {
        double real;
        uint64_t bits;
    } power = {.real = bounded * 0x1.71547652b82fep0 + shifter};
    const double k = power.real - shifter;
    const double r = (bounded - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33;
    /* The Taylor series, in even and odd halves that the processor overlaps. */
    const double s = r * r;
    double even = 1.0 / 479001600 * s + 1.0 / 3628800;
    double odd = 1.0 / 6227020800 * s + 1.0 / 39916800;
    even = even * s + 1.0 / 40320;
    odd = odd * s + 1.0 / 362880;
    even = even * s + 1.0 / 720;
    odd = odd * s + 1.0 / 5040;
    even = even * s + 1.0 / 24;
    odd = odd * s + 1.0 / 120;
    even = even * s + 1.0 / 2;
    odd = odd * s + 1.0 / 6;
    power.bits = (power.bits + 1023U) << 52U;
    const double result = (1.0 + (r + s * (even + r * odd))) * power.real;
    return x < -700.0 ? 0.0 : result;
}

/* log(1 + e) for 0 <= e <= 1, as 2 atanh(z) with |z| < 0.172. The same division also gives
 * `*inverse` = 1 / (1 + e). */
INLINE double log1p_unit(double e, double *inverse) {
    /* Take out a factor of two above sqrt(2) - 1. Written as a choice, it costs a second division.
     */
    const double halved = 0.5 + copysign(0.5, e - 0.41421356237309503);
    const double denominator = e + 2.0 + halved;
    const double both = 1.0 / (denominator * (1.0 + e));
    *inverse = both * denominator;
    const double z = (e - halved) * both * (1.0 + e);
    const double s = z * z;
    const double t = s * s;
    const double even = (((2.0 / 19 * t + 2.0 / 15) * t + 2.0 / 11) * t + 2.0 / 7) * t + 2.0 / 3;
    const double odd = ((2.0 / 17 * t + 2.0 / 13) * t + 2.0 / 9) * t + 2.0 / 5;
    return halved * 0x1.62e42fefa39efp-1 + z * (2.0 + s * (even + s * odd));
}

#endif
