/* What the user chooses about a solve. */
#ifndef ARCS_DRIVER_SETTINGS_H
#define ARCS_DRIVER_SETTINGS_H

#include "base/archive.h"
#include "gradients/source.h"

/* The values of both are shared with arcs/_methods.py. */
typedef enum {
    METHOD_ARCS,
    METHOD_ARCS_THEORY,
    METHOD_CGS,
    METHOD_SCGS,
    METHOD_STORC,
    METHOD_SPIDER_CGS,
    METHOD_FW,
    METHOD_AWAY_FW,
    METHOD_BPCG,
    METHOD_SFW,
    METHOD_SVRF,
    METHOD_ASFW,
    METHOD_VARAG,
    METHOD_ZO_FW,
    METHOD_ZO_CGS,
    METHOD_COMPLETION, /* the default, in factors: for a completion with the nuclear norm */
    METHODS
} Method;
typedef enum { STEP_DEFAULT, STEP_OPEN_LOOP, STEP_SHORT, STEP_LINE_SEARCH } StepRule;

struct Run;

/* Start from settings_default(). Budgets hold for each run. */
typedef struct {
    Method method;
    int order; /* 1 for gradients, 0 for values alone */
    double tol, atol;
    Index max_epochs; /* negative for the method's own */
    Index levels;     /* about how many runs there will be, so that it can prepare for them */
    double max_time;
    Index limits[COUNTERS];
    /* Sees each epoch's snapshot, and may stop the solve. May be NULL. */
    Code (*callback)(const struct Run *run, const Snapshot *snapshot);
    void *callback_data;
    Archive *archive; /* what an earlier solve learned of f, for the first run; may be NULL */

    /* The methods' options, as in docs/theory.md. NaN leaves a number to the method. */
    double batch_size, smoothing, directions;
    double lipschitz, strong_convexity, variance, diameter, d0, initial_error;
    bool corrective; /* false for the plain CondG, and with it the schedules as printed */
    StepRule step;
    bool without_blends, without_growth; /* parts of the default, switched off to measure them */
} Settings;

static inline Settings settings_default(void) {
    return (Settings){.order = 1,
                      .tol = 1e-6,
                      .max_epochs = -1,
                      .levels = 1,
                      .max_time = INFINITY,
                      .limits = {INT64_MAX, INT64_MAX, INT64_MAX, INT64_MAX},
                      .batch_size = NAN,
                      .smoothing = NAN,
                      .directions = NAN,
                      .lipschitz = NAN,
                      .strong_convexity = NAN,
                      .variance = NAN,
                      .diameter = NAN,
                      .d0 = NAN,
                      .initial_error = NAN,
                      .corrective = true};
}

static inline double given_or(double option, double otherwise) {
    return isnan(option) ? otherwise : option;
}

#endif
