/* Frank-Wolfe steps of 2 / (k + 1) on sampled gradients (Hazan and Luo, 2016): plain batches in
 * SFW, and variance-reduced ones in SVRF. */
#include "base/memory.h"
#include "methods/baselines/baseline.h"
#include "methods/methods.h"

Code sfw_run(Run *run, const double *start) {
    Baseline *baseline = NULL;
    double variance = 0.0;
    RESERVE_STATE(run, baseline);
    TRY(baseline_open(baseline, run, start, false));
    TRY(constants_variance(run, &baseline->snapshot, &variance));
    const double scale = baseline->constants.smoothness * baseline->diameter;
    for (Index step = 1;; step++) {
        const double k = (double)step;
        TRY(baseline_sample(baseline, variance * (k + 1.0) * (k + 1.0) / (scale * scale)));
        TRY(baseline_frank_wolfe(baseline, 2.0 / (k + 1.0)));
        TRY(baseline_monitor(baseline));
    }
}

Code svrf_run(Run *run, const double *start) {
    Baseline *baseline = NULL;
    RESERVE_STATE(run, baseline);
    TRY(baseline_open(baseline, run, start, true));
    TRY(baseline_bound_start(baseline, baseline->constants.component_smoothness));
    const Snapshot *snapshot = &baseline->snapshot;
    for (Index epoch = 1;; epoch++) {
        const double steps = exp2((double)epoch + 3.0) - 2.0;
        baseline_restart(baseline);
        for (Index step = 1; (double)step <= steps; step++) {
            const double k = (double)step;
            /* The first query point is the snapshot, so its batch would cancel. */
            TRY(step == 1 ? baseline_full_gradient(baseline)
                          : baseline_difference(baseline, 96.0 * (k + 1.0), snapshot->x,
                                                snapshot->gradient));
            TRY(baseline_frank_wolfe(baseline, 2.0 / (k + 1.0)));
        }
        TRY(baseline_snapshot(baseline));
    }
}
