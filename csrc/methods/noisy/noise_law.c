/* The deviation is a multiple of hypot(knee, f - origin). Given the knee and the origin, the most
 * likely multiple has a closed form, so only those two are searched. */
#include "methods/noisy/noise_law.h"

#include "linalg/vector.h"

enum { KNEES = 48 };
/* A law that is nearer to additive is kept unless another gains this much log likelihood. */
static const double EVIDENCE = 1.0;
static const double LEAST_DEVIATION = 1e-280;

void noise_law_observe(NoiseLaw *law, double mean, double difference) {
    const Index slot = law->pairs++ % NOISE_PAIRS;
    law->levels[slot] = mean;
    law->deviations[slot] = fabs(difference) * sqrt(0.5);
}

static double log_likelihood(const NoiseLaw *law, double knee, double origin, double *multiple) {
    const Index count = index_min(law->pairs, NOISE_PAIRS);
    double squares = 0.0;
    double logs = 0.0;
    for (Index i = 0; i < count; i++) {
        const double size = hypot(knee, law->levels[i] - origin);
        squares += (law->deviations[i] / size) * (law->deviations[i] / size);
        logs += log(size);
    }
    *multiple = sqrt(squares / (double)count);
    return -logs - (double)count * log(larger(*multiple, LEAST_DEVIATION));
}

void noise_law_fit(NoiseLaw *law, double lowest) {
    const Index count = index_min(law->pairs, NOISE_PAIRS);
    double least = INFINITY;
    for (Index i = 0; i < count; i++) {
        least = smaller(larger(law->deviations[i], DBL_EPSILON * fabs(law->levels[i])), least);
    }
    least = larger(least, LEAST_DEVIATION);
    const double most = 10.0 * (vector_largest(count, law->levels) + fabs(lowest) + least);
    const double origins[] = {0.0, lowest};
    double best = -INFINITY;
    for (int choice = 0; choice < 2; choice++) {
        const double needed = choice == 0 ? -INFINITY : best + 2.0 * EVIDENCE;
        double scores[KNEES];
        double knees[KNEES];
        double multiples[KNEES];
        for (int k = 0; k < KNEES; k++) {
            knees[k] = exp(log(most) + (log(least) - log(most)) * k / (KNEES - 1));
            scores[k] = log_likelihood(law, knees[k], origins[choice], multiples + k);
            best = larger(scores[k], best);
        }
        for (int k = 0; k < KNEES && best > needed; k++) {
            if (scores[k] >= best - EVIDENCE) {
                law->additive = multiples[k] * knees[k];
                law->relative = multiples[k];
                law->origin = origins[choice];
                break;
            }
        }
    }
}

double noise_law_deviation(const NoiseLaw *law, double value) {
    const double deviation = hypot(law->additive, law->relative * (value - law->origin));
    return larger(deviation, DBL_EPSILON * fabs(value) + LEAST_DEVIATION);
}
