/* The bookkeeping of a run. */
#include "driver/run.h"

#include <stdio.h>

#include "base/memory.h"

void run_reset(Run *run) {
    context_restart(run->context, run->settings.max_time, run->settings.limits);
    memory_release(run->context, run->earlier);
    if (run->source) { /* the set may have changed */
        run->source->lowest_value = INFINITY;
    }
    *run = (Run){run->context,
                 run->objective,
                 run->term,
                 run->settings,
                 run->source,
                 run->state,
                 .best = run->best,
                 .history = run->history,
                 .concave = run->concave || run->objective->concave,
                 .divergence = {.anchor = run->divergence.anchor},
                 .locality = {.memory = run->locality.memory, .condg = run->locality.condg}};
}

void run_note(Run *run, const char *sentence) {
    const size_t used = strlen(run->note);
    (void)snprintf(run->note + used, sizeof run->note - used, " %s", sentence);
}

Code run_keep(Run *run, const Snapshot *snapshot) {
    const Index intercepts = run->objective->intercepts;
    double *x = run->best.x;
    RESERVE(run->context, x, snapshot->size + intercepts);
    run->best = *snapshot;
    run->best.x = x;
    run->best.intercept = x + snapshot->size;
    run->best.gradient = run->best.vertex = NULL;
    vector_copy(snapshot->size, snapshot->x, x);
    for (Index c = 0; c < intercepts; c++) {
        run->best.intercept[c] = snapshot->intercept ? snapshot->intercept[c] : NAN;
    }
    return OK;
}

void run_keep_lowest(Run *run) {
    const Source *source = run->source;
    Snapshot *best = &run->best;
    if (!source || !source->lowest || !best->x) {
        return;
    }
    /* The lowest of many noisy values is only the luckiest. */
    if (source->lowest_value + source->lowest_penalty <
        snapshot_total(best) - (best->noisy ? 2.0 * best->value_error : 0.0)) {
        vector_copy(best->size, source->lowest, best->x);
        best->value = source->lowest_value;
        best->penalty = source->lowest_penalty;
    }
}
