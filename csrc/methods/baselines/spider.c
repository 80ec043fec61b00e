/* SPIDER-CGS (Yurtsever, Sra and Cevher, 2019): sliding on a gradient that is exact at the start of
 * each round, and then follows the query point by sampled differences. */
#include "base/memory.h"
#include "methods/baselines/baseline.h"
#include "methods/methods.h"

/* Runs until a restart is due. */
static Code run_rounds(Baseline *baseline) {
    const double square = baseline->diameter * baseline->diameter;
    double ratio = 1.0; /* a difference's variance goes with the square of the terms' L */
    const double lipschitz = baseline_step_smoothness(baseline, &ratio);
    double j = 0.0; /* counts steps over all rounds */
    for (Index round = 1;; round++) {
        const double steps = ceil(exp2(0.5 * (double)round));
        for (Index step = 1; (double)step <= steps; step++) {
            j += 1.0;
            const double alpha = 3.0 / (j + 2.0);
            const double eta = 4.0 * (j + 2.0) * square / (9.0 * (j + 1.0) * (j + 1.0));
            const double samples = 9.0 * steps * j * j * ratio * ratio;
            vector_copy(baseline->snapshot.size, baseline->query_point, baseline->previous);
            baseline_query(baseline, alpha);
            TRY(step == 1 ? baseline_full_gradient(baseline)
                          : baseline_difference(baseline, samples, baseline->previous,
                                                baseline->gradient));
            TRY(baseline_slide(baseline, alpha, 2.0 * (j + 2.0) / (9.0 * lipschitz), eta));
            TRY(baseline_monitor(baseline));
            if (baseline->sliding.restart) {
                return OK;
            }
        }
    }
}

Code spider_cgs_run(Run *run, const double *start) {
    Baseline *baseline = NULL;
    RESERVE_STATE(run, baseline);
    TRY(baseline_open(baseline, run, start, false));
    RESERVE(run->context, baseline->previous, run->objective->dim);
    for (;;) {
        TRY(run_rounds(baseline));
        baseline_restart(baseline);
    }
}
