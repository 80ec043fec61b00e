/* Conditional gradient sliding (Lan and Zhou, 2016), from full gradients (CGS) and from batches
 * (SCGS). The strongly convex forms restart, halving a bound on the error in each phase. */
#include "methods/published.h"
#include "methods/rival.h"

/* A phase has ceil(sqrt(length L / tau)) steps with gamma_k = k / (damping L). */
static Code run_phases(Rival *rival, double tau, double length, double damping, double variance) {
    const double lipschitz = rival->constants.smoothness;
    const double steps = ceil(sqrt(length * lipschitz / tau));
    double error = driver_option(rival->driver, "initial_error", rival->snapshot.gap);
    for (;;) {
        error *= 0.5;
        const double eta = 8.0 * error / (damping * tau * steps);
        const double samples = tau * variance * steps / (4.0 * lipschitz * lipschitz * error);
        rival_restart(rival);
        for (Index step = 1; (double)step <= steps; step++) {
            const double k = (double)step;
            const double alpha = 2.0 / (k + 1.0);
            rival_query(rival, alpha);
            TRY(rival_sample(rival, samples * (k + 1.0) * (k + 1.0)));
            TRY(rival_slide(rival, alpha, k / (damping * lipschitz), eta));
            TRY(rival_monitor(rival));
        }
    }
}

Code cgs_run(Driver *driver, const double *start) {
    Rival rival = {0};
    TRY(rival_open(&rival, driver, start, false));
    const double lipschitz = rival.constants.smoothness;
    const double tau = constants_modulus(driver, &rival.constants, 24.0 * lipschitz);
    if (tau > 0.0) { /* an infinite variance makes every batch the whole sum */
        return run_phases(&rival, tau, 24.0, 2.0, INFINITY);
    }
    for (Index step = 1;; step++) {
        const double k = (double)step;
        const double alpha = 3.0 / (k + 2.0);
        const double eta = rival.diameter * rival.diameter / (3.0 * k);
        rival_query(&rival, alpha);
        TRY(rival_full_gradient(&rival));
        TRY(rival_slide(&rival, alpha, (k + 1.0) / (3.0 * lipschitz), eta));
        TRY(rival_monitor(&rival));
    }
}

Code scgs_run(Driver *driver, const double *start) {
    Rival rival = {0};
    double variance = 0.0;
    TRY(rival_open(&rival, driver, start, false));
    TRY(constants_variance(driver, &rival.snapshot, &variance));
    const double lipschitz = rival.constants.smoothness;
    const double tau = constants_modulus(driver, &rival.constants, 32.0 * lipschitz);
    if (tau > 0.0) {
        return run_phases(&rival, tau, 32.0, 3.0, variance);
    }
    const double square = rival.diameter * rival.diameter;
    for (Index step = 1;; step++) {
        const double k = (double)step;
        const double alpha = 3.0 / (k + 2.0);
        const double eta = (k + 2.0) * square / (4.0 * k * (k + 1.0));
        rival_query(&rival, alpha);
        TRY(rival_sample(&rival, variance * pow(k + 2.0, 3.0) / (lipschitz * lipschitz * square)));
        TRY(rival_slide(&rival, alpha, (k + 2.0) / (4.0 * lipschitz), eta));
        TRY(rival_monitor(&rival));
    }
}
