/* Cross-entropy of the softmax: log(sum_c exp(m_c)) - m_target. The loops run across rows. */
#include "linalg/elementary.h"
#include "objectives/glm/loss.h"

enum { TILE = 256 };
/* A class this far behind counts as impossible, so that no product of two probabilities and a
 * weight is one of the slow subnormal numbers. */
static const double HOPELESS = -200.0;

/* log(1 + z) for z >= 0, by taking the power of two out of 1 + z. */
INLINE double log1p_positive(double z) {
    union {
        double real;
        uint64_t bits;
    } fraction = {.real = 1.0 + z}, exponent = {.real = 0x1p52};
    exponent.bits |= fraction.bits >> 52U;
    fraction.bits = (fraction.bits & 0xfffffffffffffULL) | 0x3ff0000000000000ULL;
    const double power = exponent.real - (0x1p52 + 1023.0);
    double unused = 0.0;
    return power * 0x1.62e42fefa39efp-1 +
           log1p_unit(power > 0.0 ? fraction.real - 1.0 : z, &unused);
}

INLINE void run_tile(const LossBlock *b, Index first, Index count, LossSums *sums) {
    const double *targets = b->targets + first;
    const double *weights = b->weights + first;
    double top[TILE];
    double own[TILE];    /* the target's margin */
    double others[TILE]; /* the sum of exp(m_c - top) but for the target's term */
    double total[TILE];
    for (Index i = 0; i < count; i++) {
        top[i] = -INFINITY;
        own[i] = others[i] = total[i] = 0.0;
    }
    for (Index c = 0; c < b->outputs; c++) {
        const double *margins = b->margins + c * b->stride + first;
        const double intercept = b->intercept[c];
#pragma omp simd
        for (Index i = 0; i < count; i++) {
            top[i] = larger(top[i], margins[i] + intercept);
            own[i] += targets[i] == (double)c ? margins[i] + intercept : 0.0;
        }
    }
    for (Index c = 0; c < b->outputs; c++) {
        const double *margins = b->margins + c * b->stride + first;
        const double intercept = b->intercept[c];
        double *curvatures = b->curvatures + c * b->stride + first;
#pragma omp simd
        for (Index i = 0; i < count; i++) {
            const double behind = (margins[i] + intercept) - top[i];
            const double e = behind < HOPELESS ? 0.0 : exp_negative(behind);
            curvatures[i] = e;
            total[i] += e;
            others[i] += targets[i] == (double)c ? 0.0 : e;
        }
    }
    /* Summing the other classes apart keeps a confident row's loss and slope from cancelling. */
    double value = 0.0;
    double mistaken = 0.0;
#pragma omp simd reduction(+ : value, mistaken)
    for (Index i = 0; i < count; i++) {
        const double beyond_top = own[i] == top[i] ? others[i] : total[i] - 1.0;
        value += weights[i] * (top[i] - own[i] + log1p_positive(beyond_top));
        total[i] = weights[i] / total[i];
        others[i] *= total[i];
        mistaken += others[i];
    }
    sums->value += value;
    sums->slope_size += 2.0 * mistaken;
    sums->curvature += mistaken;
    for (Index c = 0; c < b->outputs; c++) {
        double *slopes = b->slopes + c * b->stride + first;
        double *curvatures = b->curvatures + c * b->stride + first;
#pragma omp simd
        for (Index i = 0; i < count; i++) {
            curvatures[i] *= total[i];
            slopes[i] = targets[i] == (double)c ? -others[i] : curvatures[i];
        }
    }
}

INLINE LossSums multinomial(const LossBlock *block) {
    LossSums sums = {0};
    for (Index first = 0; first < block->count; first += TILE) {
        run_tile(block, first, index_min(TILE, block->count - first), &sums);
    }
    return sums;
}
SIMD_VARIANTS(LossSums, multinomial, (const LossBlock *block), return multinomial(block));

const Loss multinomial_loss = {"multinomial", multinomial_for, .curvature_bound = 0.5};
