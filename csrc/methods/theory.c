/* The schedules of Theorem 1 (convex) and Theorem 2 (strongly convex), with the corrections that
 * docs/theory.md lists. With batches of b, n / b stands for n throughout. */
#include "methods/methods.h"

#include "base/memory.h"
#include "gradients/blend.h"
#include "methods/arcs.h"
#include "methods/constants.h"

typedef struct {
    Schedule schedule;
    Sampler sampler;
    Index batch_size, steps;
    double n, lipschitz, tau, d0;
    double c;         /* gamma = 1 / (c L alpha): 3 in first order, 5 in zeroth */
    Index s0;         /* the last epoch that doubles the steps */
    double growth;    /* Gamma_t = growth^t */
    bool geometric;   /* whether theta follows Theorem 2 */
    double theta_sum; /* so far in this epoch, divided by Gamma_{t-1} so that it cannot overflow */
} Theory;

static Code find_constants(Theory *theory, const Snapshot *start) {
    Run *run = theory->schedule.run;
    const double n = (double)run->objective->n;
    const double b = clamp(given_or(run->settings.batch_size, 1.0), 1.0, n);
    Constants constants;
    TRY(constants_find(run, start, &constants));
    theory->batch_size = (Index)b;
    theory->n = n / b;
    theory->s0 = (Index)floor(log2(theory->n)) + 1;
    theory->c = run->settings.order == 1 ? 3.0 : 5.0;
    theory->lipschitz = constants.component_smoothness;
    if (b > 1.0 && isnan(run->settings.lipschitz)) {
        /* Of c L, the proofs spend one L on the smoothness of f and the rest on the variance. */
        const double variance = b < n ? constants.component_smoothness / b : 0.0;
        theory->lipschitz = (constants.smoothness + (theory->c - 1.0) * variance) / theory->c;
    }
    theory->tau =
        constants_modulus(run, &constants, 4.0 * theory->c * theory->lipschitz / theory->n);
    /* D0 = 4 (f(x0) - f*) + c L |x0 - x*|^2 is unknown, but any larger number serves. */
    theory->d0 = run->settings.d0;
    if (isnan(theory->d0)) {
        double diameter = 0.0;
        TRY(constants_diameter(run, &diameter));
        theory->d0 = 4.0 * start->gap + theory->c * theory->lipschitz * diameter * diameter;
    }
    return OK;
}

static Code plan(Schedule *schedule, Index s, Snapshot *snapshot, Epoch *epoch) {
    Theory *theory = (Theory *)schedule;
    if (s == 1) {
        TRY(find_constants(theory, snapshot));
    }
    const double lipschitz = theory->lipschitz;
    const double late = (double)(s - theory->s0);
    const double varsigma = theory->c * lipschitz / (4.0 * theory->tau);
    theory->geometric = theory->tau > 0.0 && late > 0.0;
    theory->theta_sum = 0.0;

    theory->steps = (Index)ldexp(1.0, (int)index_min(s, theory->s0) - 1);
    epoch->p = 0.5;
    epoch->tau = theory->tau;
    if (theory->geometric) {
        epoch->alpha = smaller(sqrt(theory->n / (4.0 * varsigma)), 0.5);
    } else {
        epoch->alpha = late > 0.0 ? 2.0 / (late + 4.0) : 0.5;
    }
    epoch->gamma = 1.0 / (theory->c * lipschitz * epoch->alpha);
    theory->growth =
        1.0 + theory->tau * epoch->gamma * (schedule->run->settings.order == 1 ? 1.0 : 0.5);
    if (theory->geometric) {
        const double rate =
            theory->n >= varsigma ? 0.8 : pow(theory->growth, -(double)theory->steps);
        epoch->inner_tolerance =
            pow(rate, late - 1.0) * theory->d0 / ((double)s * theory->n * lipschitz);
    } else {
        epoch->inner_tolerance = theory->d0 / ((double)s * (double)theory->steps * lipschitz);
    }
    return OK;
}

static Code step(Schedule *schedule, Index t, Epoch *epoch) {
    Theory *theory = (Theory *)schedule;
    const double growth = theory->geometric ? theory->growth : 1.0;
    epoch->last = t == theory->steps;
    const double theta = epoch->last ? 1.0 : 1.0 - (1.0 - epoch->alpha - epoch->p) * growth;
    theory->theta_sum = theory->theta_sum / growth + theta;
    epoch->share = theta / theory->theta_sum;
    return sampler_draw(&theory->sampler, schedule->run->objective, theory->batch_size,
                        &epoch->batch);
}

Code arcs_theory(Run *run, const double *start) {
    Theory *theory = NULL;
    RESERVE_STATE(run, theory);
    theory->schedule.run = run;
    theory->schedule.condg.corrective = run->settings.corrective;
    theory->schedule.plan = plan;
    theory->schedule.step = step;
    return arcs_run(&theory->schedule, start);
}
