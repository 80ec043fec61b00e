/* Frank-Wolfe steps of 2 / (k + 1) on sampled gradients (Hazan and Luo, 2016): plain batches in
 * SFW, and variance-reduced ones in SVRF. */
#include "methods/published.h"
#include "methods/rival.h"

Code sfw_run(Driver *driver, const double *start) {
    Rival rival = {0};
    double variance = 0.0;
    TRY(rival_open(&rival, driver, start, false));
    TRY(constants_variance(driver, &rival.snapshot, &variance));
    const double scale = rival.constants.smoothness * rival.diameter;
    for (Index step = 1;; step++) {
        const double k = (double)step;
        TRY(rival_sample(&rival, variance * (k + 1.0) * (k + 1.0) / (scale * scale)));
        TRY(rival_frank_wolfe(&rival, 2.0 / (k + 1.0)));
        TRY(rival_monitor(&rival));
    }
}

Code svrf_run(Driver *driver, const double *start) {
    Rival rival = {0};
    TRY(rival_open(&rival, driver, start, true));
    TRY(rival_bound_start(&rival, rival.constants.component_smoothness));
    const Snapshot *snapshot = &rival.snapshot;
    for (Index epoch = 1;; epoch++) {
        const double steps = exp2((double)epoch + 3.0) - 2.0;
        rival_restart(&rival);
        for (Index step = 1; (double)step <= steps; step++) {
            const double k = (double)step;
            /* The first query point is the snapshot, so its batch would cancel. */
            TRY(step == 1
                    ? rival_full_gradient(&rival)
                    : rival_difference(&rival, 96.0 * (k + 1.0), snapshot->x, snapshot->gradient));
            TRY(rival_frank_wolfe(&rival, 2.0 / (k + 1.0)));
        }
        TRY(rival_snapshot(&rival));
    }
}
