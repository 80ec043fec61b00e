/* The end of each epoch: the history, the best point, the judge and the callback. */
#include "driver/driver.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "driver/judge.h"

/* A move that lowers f by this share shows a trend, and not the shape of its rounding. */
static const double CLEAR_FALL = 0.01;

Code driver_evaluate_value(Run *run, Snapshot *snapshot) {
    TRY(run->source->value(run->source, snapshot));
    if (run->objective->has_values && !isfinite(snapshot->value)) {
        return context_stop(run->context, NON_FINITE);
    }
    if (run->rows == 0) { /* the value is worth having even if a budget denies the gradient */
        snapshot->penalty = term_value(run->term, snapshot->x);
        snapshot->gap = INFINITY;
        snapshot->gap_error = 0.0;
        TRY(run_keep(run, snapshot));
    }
    return OK;
}

Code driver_evaluate_gradient(Run *run, Snapshot *snapshot) {
    TRY(run->source->gradient(run->source, snapshot));
    return certify(run, snapshot);
}

Code driver_evaluate(Run *run, Snapshot *snapshot) {
    TRY(driver_evaluate_value(run, snapshot));
    return driver_evaluate_gradient(run, snapshot);
}

static Code append_row(Run *run, const Snapshot *snapshot) {
    const Index rows = run->rows;
    if (((uint64_t)rows & (uint64_t)(rows - 1)) == 0) {
        RESERVE(run->context, run->history, index_max(2 * rows, 32));
    }
    HistoryRow *row = run->history + run->rows++;
    row->time = context_elapsed(run->context) - run->unrecorded_time;
    row->value = snapshot_total(snapshot);
    row->gap = snapshot->gap;
    for (int counter = 0; counter < COUNTERS; counter++) {
        row->counts[counter] = run->context->counts[counter] - run->unrecorded[counter];
    }
    run->epoch = rows;
    return OK;
}

/* Keeps the snapshot if it has the lowest value, or the lowest gap among values that tie. */
static Code compare(Run *run, const Snapshot *snapshot) {
    const Snapshot *best = &run->best;
    if (run->epoch == 0) {
        run->least_gap = snapshot->gap;
        return run_keep(run, snapshot);
    }
    const double error = snapshot->value_error;
    const bool lower = snapshot_total(snapshot) < snapshot_total(best) - error;
    const bool higher = snapshot_total(snapshot) > snapshot_total(best) + error;
    const bool tighter = snapshot->gap < 0.5 * run->least_gap;
    const bool progress = lower || (tighter && snapshot->gap > 1e-3 * snapshot->gap_error);
    run->idle_epochs = progress ? 0 : run->idle_epochs + 1;
    run->least_gap = tighter ? snapshot->gap : run->least_gap;
    if (run->source &&
        snapshot_total(snapshot) < snapshot_total(best) - CLEAR_FALL * fabs(snapshot_total(best))) {
        RESERVE(run->context, run->earlier, best->size);
        vector_copy(best->size, best->x, run->earlier);
        run->earlier_value = snapshot_total(best);
    }
    return lower || (!higher && snapshot->gap < best->gap) ? run_keep(run, snapshot) : OK;
}

/* A success speaks of the point that was judged. Any other outcome leaves the best one seen. */
static Code finish(Run *run, const Snapshot *snapshot, Outcome outcome) {
    const bool is_best =
        snapshot->size == run->best.size && vector_equal(snapshot->size, snapshot->x, run->best.x);
    if (outcome_is_success(outcome) || is_best) {
        TRY(run_keep(run, snapshot));
    }
    if (outcome_is_success(outcome) && run->concave) {
        run_note(run, "The objective is not convex, so x is only a stationary point.");
    } else if (outcome_is_success(outcome) && snapshot->local) {
        run_note(run, run->term->penalty
                          ? "The gap is a local estimate."
                          : "The gap is a local estimate, since the set has no end near x.");
    }
    return context_stop(run->context, outcome);
}

/* A loose tolerance would let the next points of a path repeat the last one. The first step of a
 * level is the cheapest that there is, and gains most, so it is taken unless a budget is near. */
static bool is_mere_repeat(const Run *run, const Snapshot *snapshot) {
    const Settings *own = &run->settings;
    const Settings usual = settings_default();
    return run->resumed && run->epoch == 0 && run->objective->curvature && own->max_epochs > 0 &&
           memcmp(own->limits, usual.limits, sizeof usual.limits) == 0 && isinf(own->max_time) &&
           snapshot->gap > usual.tol * certificate_scale(run, snapshot_total(snapshot));
}

Code driver_record(Run *run, Snapshot *snapshot) {
    Outcome outcome = RUNNING;
    TRY(append_row(run, snapshot));
    TRY(compare(run, snapshot));
    if (run->term->set->lmo_near && !run->objective->is_loss) {
        run->divergence.has_rows = run->term->set->constraints != NULL;
        TRY(divergence_track(&run->divergence, run->context, snapshot, run->epoch == 0));
    }
    TRY(judge(run, snapshot, false, &outcome));
    outcome = outcome == CONVERGED && is_mere_repeat(run, snapshot) ? RUNNING : outcome;
    if (run->settings.callback && run->epoch > 0) {
        const Code code = run->settings.callback(run, snapshot);
        if (code != OK && (code != STOPPED || outcome != CONVERGED)) {
            return code;
        }
    }
    return outcome == RUNNING ? context_poll(run->context) : finish(run, snapshot, outcome);
}

Code driver_monitor(Run *run, Snapshot *snapshot) {
    const Context *context = run->context;
    for (int counter = 0; counter < COUNTERS; counter++) {
        run->unrecorded[counter] -= context->counts[counter];
    }
    run->unrecorded_time -= context_elapsed(context);
    TRY(driver_evaluate(run, snapshot));
    run->unrecorded_time += context_elapsed(context);
    for (int counter = 0; counter < COUNTERS; counter++) {
        run->unrecorded[counter] += context->counts[counter];
    }
    return driver_record(run, snapshot);
}

Code driver_stall(Run *run, Snapshot *snapshot) {
    Outcome outcome = RUNNING;
    TRY(judge(run, snapshot, true, &outcome));
    return finish(run, snapshot, outcome);
}
