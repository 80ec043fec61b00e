/* What scaling the slopes by t costs a logistic or multinomial loss. It moves each row's predicted
 * distribution towards its label, and costs the Kullback-Leibler divergence between the two. That
 * is at most their chi-square distance, (1 - t)^2 p / (1 - p) for a probability p of a mistake. */
#include "objectives/glm/local/parts.h"

double local_rescaling_cost(const Objective *objective, double t) {
    const LocalModel *local = (const LocalModel *)objective;
    const LinearData *data = &local->model.data;
    const Index n = objective->n;
    double odds = 0.0;
    for (Index i = 0; i < n; i++) {
        const Index own = data->outputs > 1 ? (Index)data->targets[i] : 0;
        const double weight = row_weight(local, i);
        const double mistaken = fabs(local->slopes[own * n + i]);
        if (mistaken > 0.0 && !(larger(t, 1.0 + 1e-12) * mistaken < weight)) {
            return INFINITY; /* it would be no distribution, or 1 - p is rounding */
        }
        odds += mistaken > 0.0 ? mistaken * (weight / (weight - mistaken)) : 0.0;
    }
    return (1.0 - t) * (1.0 - t) * odds;
}
