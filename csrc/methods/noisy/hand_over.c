/* A function that is only rounded, kinked or singular can look noisy to differences, and would gain
 * nothing by more calls. So noise counts only if it is large, or if f is random. */
#include "methods/noisy/hand_over.h"

#include "driver/judge.h"
#include "methods/noisy/directions.h"
#include "methods/noisy/noisy.h"

/* Beyond this many variables a full quadratic has too many coefficients. */
enum { MOST_VARIABLES = 40 };
/* A snapshot's value_error is about this many standard deviations. */
static const double DEVIATIONS = 6.0;
/* Noise of this share of f, or of its fall so far, is no rounding and leaves differences little. */
static const double HEAVY = 3e-4;

static bool blocks_success(const Run *run, const Snapshot *snapshot) {
    return run->settings.order == 0 && isnan(run->settings.smoothing) && snapshot->noisy &&
           snapshot->value_error > 0.1 * judge_threshold(run, snapshot_total(snapshot));
}

static bool is_heavy(const Run *run, const Snapshot *snapshot) {
    const double size =
        larger(fabs(snapshot->value), run->history[0].value - snapshot_total(snapshot));
    return snapshot->value_error > DEVIATIONS * HEAVY * size;
}

static bool suits_regression(const Run *run) { return run->objective->dim <= MOST_VARIABLES; }

Code hand_over_check(Run *run, const Snapshot *snapshot) {
    if (!suits_regression(run) || !blocks_success(run, snapshot) || !is_heavy(run, snapshot)) {
        return OK;
    }
    TRY(run_keep(run, snapshot));
    return context_stop(run->context, NOISE_LIMIT);
}

/* Goes on from the best point. What differences have learned is void, their lowest value too. */
static Code outlast_noise(Run *run, const double *start, double fixed_noise) {
    run->context->outcome = RUNNING;
    run->state = NULL;
    run->store = NULL;
    run->note[0] = '\0';
    run_note(run, "The objective is noisy, so fun is an estimate.");
    return suits_regression(run) ? noisy_run(run, start, fixed_noise)
                                 : directions_run(run, run->best.x, false);
}

static Code after_differences(Run *run, const double *start) {
    const Snapshot *best = &run->best;
    const Outcome outcome = run->context->outcome;
    if (outcome == NOISE_LIMIT && isinf(best->gap)) { /* see noise_stop_if_swamped */
        return outlast_noise(run, start, 0.0);
    }
    if ((outcome != NOISE_LIMIT && outcome != STALLED) || !blocks_success(run, best)) {
        return STOPPED;
    }
    const double noise = best->value_error / DEVIATIONS;
    double again = best->value;
    if (suits_regression(run)) {
        TRY(run->objective->evaluate(run->objective, best->x, &again, NULL));
    }
    const bool random = fabs(again - best->value) > 1e-6 * noise;
    return random || is_heavy(run, best) ? outlast_noise(run, start, random ? 0.0 : noise)
                                         : STOPPED;
}

static Code begin_with_directions(Run *run, const double *start) {
    Source *source = run->source;
    const Code code = directions_run(run, start, true);
    run->source = source;
    run->free_start = false;
    run->idle_epochs = 0;
    if (code != OK) {
        run_note(run, "Gradients came from a few random directions, which give no gap.");
    }
    return code;
}

Code hand_over_run(Run *run, const double *start, MethodFunction *by_differences) {
    const Settings *settings = &run->settings;
    const bool sketched =
        !isnan(settings->directions) ||
        (settings->order == 0 && isnan(settings->smoothing) && directions_are_needed(run));
    TRY(sketched ? begin_with_directions(run, start) : OK);
    const Code code = by_differences(run, sketched ? run->best.x : start);
    return code == STOPPED && settings->order == 0 ? after_differences(run, start) : code;
}
