/* The losses of one margin. Each is a branch-free function that the compiler vectorises. */
#include <float.h>
#include <string.h>

#include "linalg/elementary.h"
#include "objectives/glm/loss.h"

enum { PRODUCTS = 16 }; /* that are taken side by side, to hide their latency */

typedef struct {
    double value, slope, curvature;
} Derivatives;

INLINE double decay(double margin) { return exp_negative(-fabs(margin)); }

/* log(1 + exp(-target margin)), for a target of +1 or -1 and e = decay(margin) */
INLINE Derivatives logistic(double margin, double target, double e) {
    const double t = -target * margin;
    double inverse = 0.0;
    const double value = larger(0.0, t) + log1p_unit(e, &inverse);
    return (Derivatives){value, -target * (t > 0.0 ? 1.0 : e) * inverse, e * inverse * inverse};
}

/* The same without the logarithm, log(1 + e). */
INLINE Derivatives logistic_less_log(double margin, double target, double e) {
    const double t = -target * margin;
    const double inverse = 1.0 / (1.0 + e);
    return (Derivatives){larger(0.0, t), -target * (t > 0.0 ? 1.0 : e) * inverse,
                         e * inverse * inverse};
}

/* (margin - target)^2 / 2 */
INLINE Derivatives squared(double margin, double target, double parameter) {
    (void)parameter;
    const double residual = margin - target;
    return (Derivatives){0.5 * residual * residual, residual, 1.0};
}

/* r^2 / 2 for |r| <= delta, and delta (|r| - delta / 2) beyond */
INLINE Derivatives huber(double margin, double target, double delta) {
    const double residual = margin - target;
    const double slope = clamp(residual, -delta, delta);
    return (Derivatives){slope * (residual - 0.5 * slope), slope, slope == residual ? 1.0 : 0.0};
}

/* max(0, 1 - target margin)^2, for a target of +1 or -1 */
INLINE Derivatives squared_hinge(double margin, double target, double parameter) {
    (void)parameter;
    const double excess = larger(0.0, 1.0 - target * margin);
    return (Derivatives){excess * excess, -2.0 * target * excess, excess > 0.0 ? 2.0 : 0.0};
}

typedef Derivatives (*LossFunction)(double margin, double target, double parameter);

/* Stores row i's derivatives and returns its value. It is apart from the loop because a struct
 * declared inside a SIMD loop stops GCC from vectorising it. */
INLINE double run_row(LossFunction loss, const LossBlock *b, double intercept, double parameter,
                      Index i) {
    const double weight = b->weights[i];
    const Derivatives row = loss(b->margins[i] + intercept, b->targets[i], parameter);
    b->slopes[i] = weight * row.slope;
    b->curvatures[i] = weight * row.curvature;
    return weight * row.value;
}

/* If `staged`, the loss gets what is in the slopes' place, instead of the parameter. */
INLINE LossSums run(bool staged, LossFunction loss, const LossBlock *block) {
    const LossBlock b = *block;
    const double intercept = b.intercept[0];
    double value = 0.0;
    double slope = 0.0;
    double slope_size = 0.0;
    double curvature = 0.0;
#pragma omp simd reduction(+ : value, slope, slope_size, curvature)
    for (Index i = 0; i < b.count; i++) {
        value += run_row(loss, &b, intercept, staged ? b.slopes[i] : b.parameter, i);
        slope += b.slopes[i];
        slope_size += fabs(b.slopes[i]);
        curvature += b.curvatures[i];
    }
    return (LossSums){value, slope, slope_size, curvature};
}

/* (1 + p)(1 + q) - 1, which keeps the digits of small numbers */
INLINE double compound(double p, double q) { return p * q + (p + q); }

/* The sum of log(1 + e), as the logarithm of a product. */
INLINE double sum_of_logs(Index count, const double *e) {
    double parts[PRODUCTS] = {0};
    Index i = 0;
    for (; i + PRODUCTS <= count; i += PRODUCTS) {
#pragma omp simd
        for (Index l = 0; l < PRODUCTS; l++) {
            parts[l] = compound(parts[l], e[i + l]);
        }
    }
    for (Index l = 0; i + l < count; l++) {
        parts[l] = compound(parts[l], e[i + l]);
    }
    for (Index half = PRODUCTS / 2; half > 0; half /= 2) {
        for (Index l = 0; l < half; l++) {
            parts[l] = compound(parts[l], parts[l + half]);
        }
    }
    return log1p(parts[0]);
}

/* The processor overlaps the rows of two short loops much better than those of one long one. Rows
 * of equal weight share one logarithm. */
INLINE LossSums run_logistic(const LossBlock *block) {
    const LossBlock b = *block;
    const double intercept = b.intercept[0];
    const double weight = b.count > 0 ? b.weights[0] : 0.0;
    Index unequal = 0;
#pragma omp simd reduction(+ : unequal)
    for (Index i = 0; i < b.count; i++) {
        b.slopes[i] = decay(b.margins[i] + intercept);
        unequal += b.weights[i] != weight;
    }
    if (unequal > 0 || b.count < 2 * PRODUCTS || b.count >= DBL_MAX_EXP) {
        return run(true, logistic, block);
    }
    const double logs = sum_of_logs(b.count, b.slopes);
    LossSums sums = run(true, logistic_less_log, block);
    sums.value += weight * logs;
    return sums;
}

#define LOSS_KERNELS(name)                                                                         \
    SIMD_VARIANTS(LossSums, name, (const LossBlock *b), return run(false, name, b))
SIMD_VARIANTS(LossSums, logistic, (const LossBlock *b), return run_logistic(b));
LOSS_KERNELS(squared);
LOSS_KERNELS(huber);
LOSS_KERNELS(squared_hinge);

const Loss *loss_find(const char *name) {
    static const Loss losses[] = {
        {"logistic", logistic_for, .curvature_bound = 0.25, .classifies = true},
        {"squared", squared_for, .curvature_bound = 1.0, .quadratic = true, .is_square = true},
        {"huber", huber_for, .curvature_bound = 1.0, .has_corners = true},
        {"squared_hinge", squared_hinge_for, .curvature_bound = 2.0, .classifies = true,
         .is_square = true, .has_corners = true},
    };
    for (size_t i = 0; i < sizeof losses / sizeof *losses; i++) {
        if (strcmp(losses[i].name, name) == 0) {
            return losses + i;
        }
    }
    if (strcmp(poisson_loss.name, name) == 0) {
        return &poisson_loss;
    }
    return strcmp(multinomial_loss.name, name) == 0 ? &multinomial_loss : NULL;
}
