/* The schedules of Theorem 1 (convex) and Theorem 2 (strongly convex), with the corrections that
 * docs/theory.md lists. */
#include "methods/theory.h"

#include "base/memory.h"
#include "methods/methods.h"
#include "methods/sliding.h"

/* With fewer batches than this in a pass, the whole sum does as much for less. */
static const double FEWEST_BATCHES = 4.0;

typedef struct {
    Theory theory;
    Sliding sliding;
    double d0;
    Index skipped; /* the epochs before the last restart */
} Theorems;

/* The batch whose variance costs the step as much as f's smoothness does is half as good for each
 * pass as single terms are, and takes that many times fewer steps. Where a step is itself a solve
 * or a factorisation, the batch goes half way from there to n, on a logarithmic scale. */
static double usual_batch(const Run *run, double even) {
    const double n = (double)run->objective->n;
    const Projection *projection = run->term->set->projection;
    const double b = ceil(projection && !projection->by_factoring ? even : sqrt(even * n));
    return FEWEST_BATCHES * b <= n ? b : n;
}

void theory_choose_batch(Theory *theory, const Constants *constants) {
    const Run *run = theory->schedule.run;
    const Settings *settings = &run->settings;
    const double n = (double)run->objective->n;
    const double c = settings->order == 1 ? 3.0 : 5.0;
    /* Of c L, the proofs spend one L on the smoothness of f and the rest on the variance, which a
     * batch divides. */
    const double variance = (c - 1.0) * constants->component_smoothness;
    const bool printed = sliding_is_printed(settings);
    const bool single = printed || !isnan(settings->lipschitz); /* a batch would not lower that L */
    const double usual = single ? 1.0 : usual_batch(run, variance / constants->smoothness);
    const double b = clamp(given_or(settings->batch_size, usual), 1.0, n);
    theory->batch_size = (Index)b;
    theory->n = n / b;
    theory->s0 = (Index)floor(log2(theory->n)) + 1;
    theory->c = c;
    theory->lipschitz = constants->component_smoothness;
    if (isnan(settings->lipschitz) && (b > 1.0 || !printed)) {
        theory->lipschitz = (constants->smoothness + (b < n ? variance / b : 0.0)) / c;
    }
}

void theory_plan(Theory *theory, Index s, double alpha, bool geometric, Epoch *epoch) {
    const double share = theory->schedule.run->settings.order == 1 ? 1.0 : 0.5;
    epoch->alpha = alpha;
    epoch->p = 0.5;
    epoch->tau = theory->tau;
    epoch->gamma = 1.0 / (theory->c * theory->lipschitz * alpha);
    theory->steps = (Index)ldexp(1.0, (int)index_min(s, theory->s0) - 1);
    theory->growth = geometric ? 1.0 + theory->tau * epoch->gamma * share : 1.0;
    theory->theta_sum = 0.0;
}

Code theory_step(Schedule *schedule, Index t, Epoch *epoch) {
    Theory *theory = (Theory *)schedule;
    epoch->last = t == theory->steps;
    const double rest = 1.0 - epoch->alpha - epoch->p;
    const double theta = epoch->last ? 1.0 : 1.0 - rest * theory->growth;
    theory->theta_sum = theory->theta_sum / theory->growth + theta;
    epoch->share = theta / theory->theta_sum;
    return sampler_draw(&theory->sampler, schedule->run->objective, theory->batch_size,
                        &epoch->batch);
}

static Code find_constants(Theorems *theorems, const Snapshot *start) {
    Theory *theory = &theorems->theory;
    Run *run = theory->schedule.run;
    Constants constants;
    TRY(constants_find(run, start, &constants));
    theory_choose_batch(theory, &constants);
    theory->tau =
        constants_modulus(run, &constants, 4.0 * theory->c * theory->lipschitz / theory->n);
    /* D0 = 4 (f(x0) - f*) + c L |x0 - x*|^2 is unknown, but any larger number serves. */
    theorems->d0 = run->settings.d0;
    if (isnan(theorems->d0)) {
        double diameter = 0.0;
        TRY(constants_diameter(run, &diameter));
        theorems->d0 = 4.0 * start->gap + theory->c * theory->lipschitz * diameter * diameter;
    }
    theorems->skipped = 0;
    return OK;
}

static Code plan(Schedule *schedule, Index epochs, Snapshot *snapshot, Epoch *epoch) {
    Theorems *theorems = (Theorems *)schedule;
    Theory *theory = &theorems->theory;
    TRY(epochs == 1 ? find_constants(theorems, snapshot) : OK);
    sliding_observe(&theorems->sliding, schedule->run, snapshot);
    epoch->restart = theorems->sliding.restart && theory->tau == 0.0;
    theorems->skipped = epoch->restart ? epochs - 1 : theorems->skipped;

    const Index s = epochs - theorems->skipped;
    const double late = (double)(s - theory->s0);
    const double unit = theorems->d0 / ((double)s * theory->lipschitz);
    double eta = 0.0;
    if (theory->tau > 0.0 && late > 0.0) {
        const double varsigma = theory->c * theory->lipschitz / (4.0 * theory->tau);
        theory_plan(theory, s, smaller(sqrt(theory->n / (4.0 * varsigma)), 0.5), true, epoch);
        const double rate =
            theory->n >= varsigma ? 0.8 : pow(theory->growth, -(double)theory->steps);
        eta = pow(rate, late - 1.0) * unit / theory->n;
    } else {
        theory_plan(theory, s, late > 0.0 ? 2.0 / (late + 4.0) : 0.5, false, epoch);
        eta = unit / (double)theory->steps;
    }
    epoch->inner_tolerance = sliding_tolerance(&theorems->sliding, epoch->gamma, eta);
    return OK;
}

Code arcs_theory(Run *run, const double *start) {
    Theorems *theorems = NULL;
    RESERVE_STATE(run, theorems);
    Schedule *schedule = &theorems->theory.schedule;
    schedule->run = run;
    schedule->condg.corrective = run->settings.corrective;
    schedule->plan = plan;
    schedule->step = theory_step;
    return arcs_run(schedule, start);
}
