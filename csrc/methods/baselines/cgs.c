/* Conditional gradient sliding (Lan and Zhou, 2016), from full gradients (CGS) and from batches
 * (SCGS). The strongly convex forms restart, halving a bound on the error in each phase. */
#include "base/memory.h"
#include "methods/baselines/baseline.h"
#include "methods/methods.h"

/* A phase has ceil(sqrt(length L / tau)) steps with gamma_k = k / (damping L). */
static Code run_phases(Baseline *baseline, double tau, double length, double damping,
                       double variance) {
    const double lipschitz = baseline->constants.smoothness;
    const double steps = ceil(sqrt(length * lipschitz / tau));
    double error = given_or(baseline->run->settings.initial_error, baseline->snapshot.gap);
    for (;;) {
        error *= 0.5;
        const double eta = 8.0 * error / (damping * tau * steps);
        const double samples = tau * variance * steps / (4.0 * lipschitz * lipschitz * error);
        baseline_restart(baseline);
        for (Index step = 1; (double)step <= steps; step++) {
            const double k = (double)step;
            const double alpha = 2.0 / (k + 1.0);
            const double gamma = k / (damping * lipschitz);
            baseline_query(baseline, alpha);
            const double printed = samples * (k + 1.0) * (k + 1.0);
            TRY(baseline_sample(baseline,
                                sliding_batch(&baseline->sliding, gamma, variance, printed)));
            TRY(baseline_slide(baseline, alpha, gamma, eta));
            TRY(baseline_monitor(baseline));
        }
    }
}

Code cgs_run(Run *run, const double *start) {
    Baseline *baseline = NULL;
    RESERVE_STATE(run, baseline);
    TRY(baseline_open(baseline, run, start, false));
    const double lipschitz = baseline->constants.smoothness;
    const double tau = constants_modulus(run, &baseline->constants, 24.0 * lipschitz);
    if (tau > 0.0) { /* an infinite variance makes every batch the whole sum */
        return run_phases(baseline, tau, 24.0, 2.0, INFINITY);
    }
    for (Index step = 1;; step = baseline_next_step(baseline, step)) {
        const double k = (double)step;
        const double alpha = 3.0 / (k + 2.0);
        const double eta = baseline->diameter * baseline->diameter / (3.0 * k);
        baseline_query(baseline, alpha);
        TRY(baseline_full_gradient(baseline));
        TRY(baseline_slide(baseline, alpha, (k + 1.0) / (3.0 * lipschitz), eta));
        TRY(baseline_monitor(baseline));
    }
}

Code scgs_run(Run *run, const double *start) {
    Baseline *baseline = NULL;
    double variance = 0.0;
    RESERVE_STATE(run, baseline);
    TRY(baseline_open(baseline, run, start, false));
    TRY(constants_variance(run, &baseline->snapshot, &variance));
    const double lipschitz = baseline->constants.smoothness;
    const double tau = constants_modulus(run, &baseline->constants, 32.0 * lipschitz);
    if (tau > 0.0) {
        return run_phases(baseline, tau, 32.0, 3.0, variance);
    }
    const double square = baseline->diameter * baseline->diameter;
    for (Index step = 1;; step = baseline_next_step(baseline, step)) {
        const double k = (double)step;
        const double alpha = 3.0 / (k + 2.0);
        const double gamma = (k + 2.0) / (4.0 * lipschitz);
        const double eta = (k + 2.0) * square / (4.0 * k * (k + 1.0));
        baseline_query(baseline, alpha);
        const double printed = variance * pow(k + 2.0, 3.0) / (lipschitz * lipschitz * square);
        TRY(baseline_sample(baseline, sliding_batch(&baseline->sliding, gamma, variance, printed)));
        TRY(baseline_slide(baseline, alpha, gamma, eta));
        TRY(baseline_monitor(baseline));
    }
}
