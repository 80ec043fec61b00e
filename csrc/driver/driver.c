/* The end of each epoch: the history, the best point, the judge and the callback. */
#include "driver/driver.h"

#include <stdio.h>

#include "base/memory.h"
#include "driver/certificate.h"
#include "driver/judge.h"

/* A move that lowers f by this share shows a trend, and not the shape of its rounding. */
static const double CLEAR_FALL = 0.01;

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
    return certify(driver, snapshot);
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
    const double error = snapshot->value_error;
    const bool lower = snapshot->value < best->value - error;
    const bool higher = snapshot->value > best->value + error;
    const bool tighter = snapshot->gap < 0.5 * driver->least_gap;
    const bool progress = lower || (tighter && snapshot->gap > 1e-3 * snapshot->gap_error);
    driver->idle_epochs = progress ? 0 : driver->idle_epochs + 1;
    driver->least_gap = tighter ? snapshot->gap : driver->least_gap;
    if (driver->source && snapshot->value < best->value - CLEAR_FALL * fabs(best->value)) {
        RESERVE(driver->context, driver->earlier, best->size);
        vector_copy(best->size, best->x, driver->earlier);
        driver->earlier_value = best->value;
    }
    return lower || (!higher && snapshot->gap < best->gap) ? driver_keep(driver, snapshot) : OK;
}

/* A success speaks of the point that was judged. Any other outcome leaves the best one seen. */
static Code finish(Driver *driver, const Snapshot *snapshot, Outcome outcome) {
    const bool is_best = snapshot->size == driver->best.size &&
                         vector_equal(snapshot->size, snapshot->x, driver->best.x);
    if (outcome_is_success(outcome) || is_best) {
        TRY(driver_keep(driver, snapshot));
    }
    return context_stop(driver->context, outcome);
}

Code driver_record(Driver *driver, Snapshot *snapshot) {
    Outcome outcome = RUNNING;
    TRY(append_row(driver, snapshot));
    TRY(compare(driver, snapshot));
    TRY(judge_epoch(driver, snapshot, &outcome));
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

Code driver_stall(Driver *driver, Snapshot *snapshot) {
    Outcome outcome = RUNNING;
    TRY(judge_stall(driver, snapshot, &outcome));
    return finish(driver, snapshot, outcome);
}
