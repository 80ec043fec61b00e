/* The methods that estimate gradients along Gaussian directions, by forward differences with the
 * same sample at both points: Frank-Wolfe (Sahu, Zaheer and Kar, 2019) and sliding (Balasubramanian
 * and Ghadimi, 2018). A sample is one term, or the mean of the user's batch. */
#include "base/memory.h"
#include "methods/baselines/baseline.h"
#include "methods/methods.h"

typedef struct {
    Baseline baseline;
    double *direction, *probe;
} ZerothOrder;

static Code open_state(Run *run, const double *start, ZerothOrder **out) {
    ZerothOrder *z = NULL;
    RESERVE_STATE(run, z);
    *out = z;
    RESERVE(run->context, z->direction, run->objective->dim + 1);
    RESERVE(run->context, z->probe, run->objective->dim);
    return baseline_begin(&z->baseline, run, start, false);
}

/* Marsaglia's polar method, which fills an even number of places. */
static void draw_direction(Random *random, Index dim, double *out) {
    for (Index j = 0; j < dim; j += 2) {
        double square = 0.0;
        while (!(square > 0.0 && square < 1.0)) {
            random_direction(random, 2, out + j);
            square = out[j] * out[j] + out[j + 1] * out[j + 1];
        }
        vector_scale(2, sqrt(-2.0 * log(square) / square), out + j);
    }
}

/* Every objective gives a batch's value as that of a probe which moves nothing. */
static Code sample_value(Baseline *baseline, const Batch *batch, const double *x, double *value) {
    Objective *objective = baseline->run->objective;
    const Index first = 0;
    baseline->fresh = false;
    baseline->values += batch_size(objective, batch);
    return objective->perturbed_values(objective, batch, x, &(Perturbations){1, &first, x}, value);
}

/* Adds to the gradient `weight` times the sum of so many estimates, all from one new sample. */
static Code add_estimates(ZerothOrder *z, double count, double smoothing, double weight) {
    Baseline *baseline = &z->baseline;
    Context *context = baseline->run->context;
    const Index dim = baseline->snapshot.size;
    const double step = given_or(baseline->run->settings.smoothing, smoothing);
    const Batch *batch = NULL;
    double here = 0.0;
    TRY(baseline_draw(baseline, 1.0, &batch));
    TRY(sample_value(baseline, batch, baseline->query_point, &here));
    for (Index i = 0; (double)i < count; i++) {
        double there = 0.0;
        draw_direction(&context->random, dim, z->direction);
        vector_copy(dim, baseline->query_point, z->probe);
        vector_add(dim, step, z->direction, z->probe);
        TRY(sample_value(baseline, batch, z->probe, &there));
        vector_add(dim, weight * (there - here) / step, z->direction, baseline->gradient);
        TRY(context_poll(context));
    }
    return OK;
}

/* The paper's I-RDSA, which with one direction is its RDSA. */
Code zo_fw_run(Run *run, const double *start) {
    ZerothOrder *z = NULL;
    TRY(open_state(run, start, &z));
    Baseline *baseline = &z->baseline;
    const double d = (double)run->objective->dim;
    const double m = given_or(run->settings.directions, d);
    vector_fill(run->objective->dim, 0.0, baseline->gradient);
    for (Index step = 0;; step++) {
        const double t = (double)step + 8.0;
        const double rho = 4.0 / cbrt((m > 1.0 ? 1.0 + d / m : d) * t * t);
        vector_scale(run->objective->dim, 1.0 - rho, baseline->gradient);
        TRY(add_estimates(z, m, 2.0 * sqrt(m / (d * d * d)) / cbrt(t), rho / m));
        TRY(baseline_frank_wolfe(baseline, 2.0 / t));
        TRY(baseline_monitor(baseline));
    }
}

/* The mean of so many estimates, each from a sample of its own. Where that would take more values
 * than the coordinate-wise estimate of the whole sum, which has no variance, it is that. */
static Code estimate(ZerothOrder *z, double published, double smoothing) {
    Baseline *baseline = &z->baseline;
    const Run *run = baseline->run;
    const double n = (double)run->objective->n;
    const double count = given_or(run->settings.directions, ceil(published));
    const double terms = count * smaller(given_or(baseline->batch_size, 1.0), n);
    if (isnan(run->settings.directions) && !(terms < n * (double)run->objective->dim)) {
        return baseline_full_gradient(baseline);
    }
    vector_fill(run->objective->dim, 0.0, baseline->gradient);
    for (Index i = 0; (double)i < count; i++) {
        TRY(add_estimates(z, 1.0, smoothing, 1.0 / count));
    }
    return OK;
}

/* The theorem needs the number of steps beforehand, so it is run for ever more, each time from the
 * last answer. */
Code zo_cgs_run(Run *run, const double *start) {
    ZerothOrder *z = NULL;
    double variance = 0.0;
    TRY(open_state(run, start, &z));
    Baseline *baseline = &z->baseline;
    TRY(constants_find(run, &baseline->snapshot, &baseline->constants));
    TRY(constants_diameter(run, &baseline->diameter));
    TRY(constants_variance(run, &baseline->snapshot, &variance));
    const double d = (double)run->objective->dim;
    const double lipschitz = baseline_component_smoothness(baseline);
    const double square = baseline->diameter * baseline->diameter;
    const double q =
        larger(hypot(baseline_longest_gradient(baseline), sqrt(variance)) / lipschitz, 1.0);

    for (Index phase = 1;; phase++) {
        const double steps = ceil(exp2(0.5 * (double)phase + 2.0));
        const double smoothing =
            larger(1.0 / (d + 3.0), sqrt(square / (d * (steps + 1.0)))) / sqrt(2.0 * steps);
        baseline_restart(baseline);
        for (Index step = 1; (double)step <= steps; step++) {
            const double k = (double)step;
            const double alpha = 2.0 / (k + 1.0);
            baseline_query(baseline, alpha);
            TRY(estimate(z, k * (k + 1.0) * (d + 5.0) * q * steps / square, smoothing));
            TRY(baseline_slide(baseline, alpha, k / (4.0 * lipschitz), square / (4.0 * steps)));
            TRY(baseline_monitor(baseline));
        }
    }
}
