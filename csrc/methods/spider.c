/* SPIDER-CGS (Yurtsever, Sra and Cevher, 2019): sliding on a gradient that is exact at the start of
 * each round, and then follows the query point by sampled differences. Nothing restarts. */
#include "base/memory.h"
#include "methods/published.h"
#include "methods/rival.h"

Code spider_cgs_run(Driver *driver, const double *start) {
    const Index dim = driver->objective->dim;
    Rival rival = {0};
    double *previous = NULL; /* query point */
    RESERVE(driver->context, previous, dim);
    TRY(rival_open(&rival, driver, start, false));
    const double lipschitz = rival_component_smoothness(&rival);
    const double square = rival.diameter * rival.diameter;

    double j = 0.0; /* counts steps over all rounds */
    for (Index round = 1;; round++) {
        const double steps = ceil(exp2(0.5 * (double)round));
        for (Index step = 1; (double)step <= steps; step++) {
            j += 1.0;
            const double alpha = 3.0 / (j + 2.0);
            const double eta = 4.0 * (j + 2.0) * square / (9.0 * (j + 1.0) * (j + 1.0));
            vector_copy(dim, rival.query_point, previous);
            rival_query(&rival, alpha);
            TRY(step == 1
                    ? rival_full_gradient(&rival)
                    : rival_difference(&rival, 9.0 * steps * j * j, previous, rival.gradient));
            TRY(rival_slide(&rival, alpha, 2.0 * (j + 2.0) / (9.0 * lipschitz), eta));
            TRY(rival_monitor(&rival));
        }
    }
}
