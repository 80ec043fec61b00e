/* SPIDER-CGS (Yurtsever, Sra and Cevher, 2019): sliding on a gradient that is exact at the start of
 * each round, and then follows the query point by sampled differences. Nothing restarts. */
#include "base/memory.h"
#include "methods/methods.h"
#include "methods/baselines/baseline.h"

Code spider_cgs_run(Run *run, const double *start) {
    const Index dim = run->objective->dim;
    Baseline *baseline = NULL;
    TRY(baseline_open(run, start, false, &baseline));
    RESERVE(run->context, baseline->previous, dim);
    const double lipschitz = baseline_component_smoothness(baseline);
    const double square = baseline->diameter * baseline->diameter;

    double j = 0.0; /* counts steps over all rounds */
    for (Index round = 1;; round++) {
        const double steps = ceil(exp2(0.5 * (double)round));
        for (Index step = 1; (double)step <= steps; step++) {
            j += 1.0;
            const double alpha = 3.0 / (j + 2.0);
            const double eta = 4.0 * (j + 2.0) * square / (9.0 * (j + 1.0) * (j + 1.0));
            vector_copy(dim, baseline->query_point, baseline->previous);
            baseline_query(baseline, alpha);
            TRY(step == 1 ? baseline_full_gradient(baseline)
                          : baseline_difference(baseline, 9.0 * steps * j * j, baseline->previous,
                                                baseline->gradient));
            TRY(baseline_slide(baseline, alpha, 2.0 * (j + 2.0) / (9.0 * lipschitz), eta));
            TRY(baseline_monitor(baseline));
        }
    }
}
