/* STORC (Hazan and Luo, 2016, Theorem 2): sliding with variance-reduced batches, restarted at each
 * snapshot. Case (b) of the theorem serves convex f, and case (c) strongly convex f. */
#include "base/memory.h"
#include "methods/baselines/baseline.h"
#include "methods/methods.h"

Code storc_run(Run *run, const double *start) {
    Baseline *baseline = NULL;
    RESERVE_STATE(run, baseline);
    TRY(baseline_open(baseline, run, start, true));
    const Snapshot *snapshot = &baseline->snapshot;
    double ratio = 1.0;
    const double lipschitz = baseline_step_smoothness(baseline, &ratio);
    const double diameter = baseline->diameter;
    const double tau = constants_modulus(run, &baseline->constants, 32.0 * lipschitz);
    const double longest = baseline_longest_gradient(baseline);
    TRY(baseline_bound_start(baseline, lipschitz));

    for (Index epoch = 1;; epoch++) {
        const double s = (double)epoch;
        const double kappa = tau > 0.0 ? lipschitz / tau : NAN;
        const double steps = ceil(tau > 0.0 ? sqrt(32.0 * kappa) : exp2(0.5 * s + 2.0));
        const double square = diameter * diameter * (tau > 0.0 ? kappa * exp2(1.0 - s) : 1.0);
        baseline_restart(baseline);
        for (Index step = 1; (double)step <= steps; step++) {
            const double k = (double)step;
            const double alpha = 2.0 / (k + 1.0);
            const double samples =
                ratio * steps *
                (tau > 0.0 ? 5600.0 * kappa
                           : 700.0 + 24.0 * longest * (k + 1.0) / (lipschitz * diameter));
            baseline_query(baseline, alpha);
            /* The first query point is the snapshot, so its batch would cancel. */
            TRY(step == 1
                    ? baseline_full_gradient(baseline)
                    : baseline_difference(baseline, samples, snapshot->x, snapshot->gradient));
            TRY(baseline_slide(baseline, alpha, k / (3.0 * lipschitz),
                               2.0 * square / (3.0 * steps)));
        }
        TRY(baseline_snapshot(baseline));
    }
}
