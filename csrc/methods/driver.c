/* Stopping, history and the best point. */
#include "methods/driver.h"

#include <stdio.h>

#include "base/memory.h"

/* gap_error is only an estimate, so a gap within it ends the solve only after this many epochs
 * without progress. */
enum { PATIENCE = 2 };

double driver_option(const Driver *driver, const char *name, double otherwise) {
    for (Index i = 0; i < driver->option_count; i++) {
        if (strcmp(driver->options[i].name, name) == 0) {
            return driver->options[i].value;
        }
    }
    return otherwise;
}

void driver_note(Driver *driver, const char *sentence) {
    const size_t used = strlen(driver->note);
    (void)snprintf(driver->note + used, sizeof driver->note - used, " %s", sentence);
}

Code driver_keep(Driver *driver, const Snapshot *snapshot) {
    const Index intercepts = driver->objective->intercepts;
    double *x = driver->best.x;
    RESERVE(driver->context, x, snapshot->size + intercepts);
    driver->best = *snapshot;
    driver->best.x = x;
    driver->best.intercept = x + snapshot->size;
    driver->best.gradient = driver->best.vertex = NULL;
    vector_copy(snapshot->size, snapshot->x, x);
    for (Index c = 0; c < intercepts; c++) {
        driver->best.intercept[c] = snapshot->intercept ? snapshot->intercept[c] : NAN;
    }
    return OK;
}

double driver_threshold(const Driver *driver, double value) {
    const Objective *objective = driver->objective;
    const double scale = objective->has_values ? larger(fabs(value), objective->least_scale) : 1.0;
    return larger(driver->atol, driver->tol * scale);
}

/* `point` is in the set, so no true minimiser can do clearly worse than it. */
static Code check_oracle(Driver *driver, const Snapshot *snapshot, const double *point) {
    const Index dim = driver->set->dim;
    const double gap = vector_slope(dim, snapshot->gradient, point, snapshot->vertex);
    const double terms = sqrt(vector_dot(dim, snapshot->gradient, snapshot->gradient)) *
                         (sqrt(vector_dot(dim, point, point)) +
                          sqrt(vector_dot(dim, snapshot->vertex, snapshot->vertex)));
    if (-gap > 1e-6 * terms) {
        return FAIL(driver->context, ERROR_INPUT,
                    "the gap is negative (%.3g): the linear oracle must return a point that "
                    "minimises the inner product with its argument, not one that maximises it",
                    gap);
    }
    return OK;
}

/* An oracle that maximises gives a gap of zero at its own answer, but not at the opposite one. */
static Code check_opposite(Driver *driver, const Snapshot *snapshot) {
    const Index dim = driver->set->dim;
    double *direction = NULL;
    RESERVE(driver->context, direction, 2 * dim);
    vector_add(dim, -1.0, snapshot->gradient, direction);
    TRY(set_lmo(driver->set, direction, direction + dim));
    TRY(check_oracle(driver, snapshot, direction + dim));
    memory_release(driver->context, direction);
    return OK;
}

Code driver_measure_gap(Driver *driver, Snapshot *snapshot) {
    const Index dim = driver->set->dim;
    TRY(set_lmo(driver->set, snapshot->gradient, snapshot->vertex));
    snapshot->gap = vector_slope(dim, snapshot->gradient, snapshot->x, snapshot->vertex);
    driver->source->judge(driver->source, snapshot);
    if (!isfinite(snapshot->gap)) {
        return context_stop(driver->context, NON_FINITE);
    }
    driver->stale = false;
    if (driver->source->exact && snapshot->gap <= snapshot->gap_error &&
        snapshot->gap > driver_threshold(driver, snapshot->value)) {
        TRY(exact_source_localise(driver->source, snapshot, &driver->stale));
    }
    if (driver->stale) {
        driver->source->judge(driver->source, snapshot);
    }
    if (snapshot->gap < 0.0) {
        TRY(check_oracle(driver, snapshot, snapshot->x));
        snapshot->gap_error = larger(-snapshot->gap, snapshot->gap_error);
        snapshot->gap = 0.0;
    }
    const bool suspect =
        driver->rows == 0 && !driver->set->nearest && snapshot->gap <= snapshot->gap_error;
    return suspect ? check_opposite(driver, snapshot) : OK;
}

Code driver_evaluate(Driver *driver, Snapshot *snapshot) {
    TRY(driver->source->value(driver->source, snapshot));
    if (driver->objective->has_values && !isfinite(snapshot->value)) {
        return context_stop(driver->context, NON_FINITE);
    }
    if (driver->rows == 0) { /* the value is worth having even if a budget denies the gradient */
        snapshot->gap = INFINITY;
        snapshot->gap_error = 0.0;
        TRY(driver_keep(driver, snapshot));
    }
    TRY(driver->source->gradient(driver->source, snapshot));
    return driver_measure_gap(driver, snapshot);
}

static Code append_row(Driver *driver, const Snapshot *snapshot) {
    const Index rows = driver->rows;
    if (((uint64_t)rows & (uint64_t)(rows - 1)) == 0) {
        RESERVE(driver->context, driver->history, index_max(2 * rows, 32));
    }
    HistoryRow *row = driver->history + driver->rows++;
    row->time = context_elapsed(driver->context) - driver->unrecorded_time;
    row->value = snapshot->value;
    row->gap = snapshot->gap;
    for (int counter = 0; counter < COUNTERS; counter++) {
        row->counts[counter] = driver->context->counts[counter] - driver->unrecorded[counter];
    }
    driver->epoch = rows;
    return OK;
}

/* Keeps the snapshot if it has the lowest value, or the lowest gap among values that tie. */
static Code compare(Driver *driver, const Snapshot *snapshot) {
    const Snapshot *best = &driver->best;
    if (driver->epoch == 0) {
        driver->least_gap = snapshot->gap;
        return driver_keep(driver, snapshot);
    }
    const double error = larger(snapshot->value_error, DBL_EPSILON * snapshot->gap_error);
    const bool lower = snapshot->value < best->value - error;
    const bool higher = snapshot->value > best->value + error;
    const bool tighter = snapshot->gap < 0.5 * driver->least_gap;
    const bool progress = lower || (tighter && snapshot->gap > 1e-3 * snapshot->gap_error);
    driver->idle_epochs = progress ? 0 : driver->idle_epochs + 1;
    driver->least_gap = tighter ? snapshot->gap : driver->least_gap;
    return lower || (!higher && snapshot->gap < best->gap) ? driver_keep(driver, snapshot) : OK;
}

static Outcome outcome_at_limit(const Snapshot *snapshot) {
    if (!(snapshot->gap <= snapshot->gap_error)) {
        return STALLED;
    }
    return snapshot->noisy ? NOISE_LIMIT : PRECISION_LIMIT;
}

static Outcome judge(const Driver *driver, const Snapshot *snapshot) {
    /* An estimated gap must pass with its error, or differences that vanish would pass. */
    const bool trusted = !snapshot->noisy && (!driver->source || driver->source->exact);
    const double gap = snapshot->gap + (trusted ? 0.0 : snapshot->gap_error);
    if (gap <= driver_threshold(driver, snapshot->value)) {
        return CONVERGED;
    }
    /* A loss that is zero but for rounding has nothing to wait for. */
    const bool vanished = driver->objective->is_loss && snapshot->value <= snapshot->value_error;
    if ((vanished || driver->idle_epochs >= PATIENCE) && outcome_at_limit(snapshot) != STALLED) {
        return outcome_at_limit(snapshot);
    }
    return driver->epoch >= driver->max_epochs ? MAX_ITER : RUNNING;
}

static Code finish(Driver *driver, const Snapshot *snapshot, Outcome outcome) {
    if (outcome == CONVERGED || outcome == PRECISION_LIMIT) {
        if (snapshot != &driver->best) {
            TRY(driver_keep(driver, snapshot));
        }
        if (driver->source && driver->source->verify) {
            TRY(driver->source->verify(driver->source, snapshot));
        }
    }
    return context_stop(driver->context, outcome);
}

Code driver_record(Driver *driver, const Snapshot *snapshot) {
    TRY(append_row(driver, snapshot));
    TRY(compare(driver, snapshot));
    const Outcome outcome = judge(driver, snapshot);
    if (driver->callback && driver->epoch > 0) {
        const Code code = driver->callback(driver, snapshot);
        if (code != OK && (code != STOPPED || outcome != CONVERGED)) {
            return code;
        }
    }
    return outcome == RUNNING ? context_poll(driver->context) : finish(driver, snapshot, outcome);
}

Code driver_monitor(Driver *driver, Snapshot *snapshot) {
    const Context *context = driver->context;
    for (int counter = 0; counter < COUNTERS; counter++) {
        driver->unrecorded[counter] -= context->counts[counter];
    }
    driver->unrecorded_time -= context_elapsed(context);
    TRY(driver_evaluate(driver, snapshot));
    driver->unrecorded_time += context_elapsed(context);
    for (int counter = 0; counter < COUNTERS; counter++) {
        driver->unrecorded[counter] += context->counts[counter];
    }
    return driver_record(driver, snapshot);
}

Code driver_stall(Driver *driver) {
    return finish(driver, &driver->best, outcome_at_limit(&driver->best));
}
