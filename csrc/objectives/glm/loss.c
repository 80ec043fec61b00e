/* The losses of one margin. Each is a branch-free function that the compiler vectorises. */
#include <string.h>

#include "linalg/elementary.h"
#include "objectives/glm/loss.h"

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

/* If there is a first `stage`, the loss gets its result in place of the parameter. The processor
 * overlaps the rows of two short loops much better than those of one long one. */
INLINE LossSums run(double (*stage)(double margin), LossFunction loss, const LossBlock *block) {
    const LossBlock b = *block;
    const double intercept = b.intercept[0];
    if (stage) {
#pragma omp simd
        for (Index i = 0; i < b.count; i++) {
            b.slopes[i] = stage(b.margins[i] + intercept);
        }
    }
    double value = 0.0;
    double slope = 0.0;
    double slope_size = 0.0;
    double curvature = 0.0;
#pragma omp simd reduction(+ : value, slope, slope_size, curvature)
    for (Index i = 0; i < b.count; i++) {
        value += run_row(loss, &b, intercept, stage ? b.slopes[i] : b.parameter, i);
        slope += b.slopes[i];
        slope_size += fabs(b.slopes[i]);
        curvature += b.curvatures[i];
    }
    return (LossSums){value, slope, slope_size, curvature};
}

#define LOSS_KERNELS(name)                                                                         \
    SIMD_VARIANTS(LossSums, name, (const LossBlock *b), return run(NULL, name, b))
SIMD_VARIANTS(LossSums, logistic, (const LossBlock *b), return run(decay, logistic, b));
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
