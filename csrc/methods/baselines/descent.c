/* The step rules: 2 / (k + 1), the minimiser of the bound that L gives, and a line search. */
#include "methods/baselines/descent.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "methods/constants.h"

enum { MAX_TRIALS = 40 };
/* A slope this much smaller than the first leaves a millionth of the decrease untaken. */
static const double FLAT = 1e-3;

Code descent_open(Descent *descent, Run *run, const double *start, StepRule rule) {
    const Index dim = run->objective->dim;
    descent->run = run;
    descent->curvature = 0.0;
    descent->rule = run->settings.step == STEP_DEFAULT ? rule : run->settings.step;
    RESERVE(run->context, descent->segment.direction, dim);
    RESERVE(run->context, descent->segment.end, dim);
    TRY(snapshot_reserve(run->objective, &descent->now));
    TRY(snapshot_reserve(run->objective, &descent->trial));
    vector_copy(dim, start, descent->now.x);
    TRY(driver_evaluate(run, &descent->now));
    TRY(driver_record(run, &descent->now));
    if (descent->rule == STEP_SHORT) {
        Constants constants;
        TRY(constants_find(run, &descent->now, &constants));
        descent->curvature = constants.smoothness;
    }
    return OK;
}

/* Evaluates a point of the segment. The slope is NaN where the value or gradient is not finite. */
static Code try_step(Descent *descent, double t, double *slope) {
    Source *source = descent->run->source;
    Snapshot *trial = &descent->trial;
    vector_copy(trial->size, descent->now.x, trial->x);
    vector_approach(trial->size, t / descent->segment.cap, descent->segment.end, trial->x);
    *slope = NAN;
    TRY(source->value(source, trial));
    if (!source->objective->has_values || isfinite(trial->value)) {
        TRY(source->gradient(source, trial));
        if (vector_finite(trial->size, trial->gradient)) {
            *slope = vector_dot(trial->size, trial->gradient, descent->segment.direction);
        }
    }
    return context_poll(descent->run->context);
}

/* Seeks a zero of the slope by secants, which is exact on a quadratic and needs no values. It
 * arrives with `*t` tried and leaves likewise. */
static Code search(Descent *descent, double first_slope, double *t, double *slope) {
    double low = 0.0;
    double high = INFINITY;
    double last_t = 0.0;
    double last_slope = first_slope;
    /* Below this the slope is the gradient's own error. */
    const double flat = larger(-FLAT * first_slope, 0.1 * descent->now.gap_error);
    for (int trial = 1; trial < MAX_TRIALS; trial++) {
        if (fabs(*slope) <= flat || (*slope < 0.0 && *t >= descent->segment.cap)) {
            break;
        }
        *(*slope < 0.0 ? &low : &high) = *t;
        double next = *t - *slope * (*t - last_t) / (*slope - last_slope);
        /* Secants crawl where the slope grows exponentially. */
        const bool slow = trial > 2 && trial % 3 != 0 && isfinite(high);
        if (slow || !(next > low && next < high)) {
            next = 0.5 * (low + high);
        }
        if (!isnan(*slope)) {
            last_t = *t;
            last_slope = *slope;
        }
        *t = smaller(next, descent->segment.cap);
        TRY(try_step(descent, *t, slope));
    }
    return OK;
}

Code descent_step(Descent *descent, double *share) {
    Run *run = descent->run;
    const Index dim = descent->now.size;
    const double first_slope = vector_dot(dim, descent->now.gradient, descent->segment.direction);
    const double square = vector_dot(dim, descent->segment.direction, descent->segment.direction);
    if (!(first_slope < 0.0)) {
        return driver_stall(run, &descent->now);
    }
    double t = descent->rule == STEP_OPEN_LOOP
                   ? 2.0 / ((double)run->epoch + 2.0)
                   : smaller(-first_slope / (descent->curvature * square), descent->segment.cap);
    double slope = NAN;
    TRY(try_step(descent, t, &slope));
    if (descent->rule == STEP_LINE_SEARCH) {
        TRY(search(descent, first_slope, &t, &slope));
        const double met = (slope - first_slope) / (t * square);
        descent->curvature = met > 0.0 && isfinite(met) ? met : 0.0;
    }
    if (isnan(slope)) {
        return context_stop(run->context, NON_FINITE);
    }
    *share = t / descent->segment.cap;
    const Snapshot previous = descent->now;
    descent->now = descent->trial;
    descent->trial = previous;
    TRY(certify(run, &descent->now));
    return driver_record(run, &descent->now);
}
