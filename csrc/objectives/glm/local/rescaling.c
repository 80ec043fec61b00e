/* What scaling the slopes by t costs a logistic or multinomial loss. It moves each row's predicted
 * distribution towards its label, and costs the Kullback-Leibler divergence between the two. That
 * is at most their chi-square distance, (1 - t)^2 p / (1 - p) for a probability p of a mistake. */
#include "objectives/glm/local/parts.h"

/* It is infinite where the result would be no distribution, or 1 - p is rounding. */
INLINE double odds_of(double slope, double weight, double t) {
    const double mistaken = fabs(slope);
    const double odds =
        t * mistaken < weight ? mistaken * (weight / (weight - mistaken)) : INFINITY;
    return mistaken > 0.0 ? odds : 0.0;
}

INLINE double sum_odds(const LocalModel *local, double t) {
    const LinearData *data = &local->model.data;
    const Index n = local->model.objective.n;
    double sum = 0.0;
    for (Index first = 0; first < n; first += LOSS_BLOCK) {
        const Index count = index_min(LOSS_BLOCK, n - first);
        const double *weights = weights_from(local, first);
        double own[LOSS_BLOCK];
        for (Index i = 0; data->outputs > 1 && i < count; i++) {
            own[i] = local->slopes[(Index)data->targets[first + i] * n + first + i];
        }
        const double *slopes = data->outputs > 1 ? own : local->slopes + first;
#pragma omp simd reduction(+ : sum)
        for (Index i = 0; i < count; i++) {
            sum += odds_of(slopes[i], weights[i], t);
        }
    }
    return sum;
}
SIMD_VARIANTS(double, sum_odds, (const LocalModel *local, double t), return sum_odds(local, t));

double local_rescaling_cost(const Objective *objective, double t) {
    const double odds = sum_odds_for[objective->context->isa]((const LocalModel *)objective,
                                                              larger(t, 1.0 + 1e-12));
    return isfinite(odds) ? (1.0 - t) * (1.0 - t) * odds : INFINITY;
}
