/* CONVERGED rests on the gap, and for a window's gap on an examination too. Where the gap cannot
 * get small, PRECISION_LIMIT rests on an examination of the point on its own scale, and never on
 * the gap being below its error. */
#include "driver/judge.h"

#include "driver/certificate.h"
#include "driver/refutation.h"

/* A point is examined after this many epochs without progress; each failure doubles the wait. */
enum { PATIENCE = 2 };
/* The diagonal does not show a valley, so the fall that it predicts must be this share of f's
 * rounding for a method that could still go on, and the next for one that cannot. */
static const double MARGIN = 1e-8;
static const double LAST_MARGIN = 1e-2;
/* Or else these shares of the tolerance: for that last word, and for a noisy f. */
static const double LAST_TOLERANCE_MARGIN = 1e-8;
static const double NOISY_TOLERANCE_MARGIN = 1e-4;
/* A window's gap that passes needs the fall to be this share of the tolerance, with gradients and
 * from values: the inverse of the condition number that a valley may have. */
static const double WINDOW_MARGIN = 1e-14;
static const double ESTIMATED_WINDOW_MARGIN = 1e-10;
/* Steps in a flat valley round to nothing while x is still some hundred last places off. */
static const double LAST_RESOLUTIONS = 1e5;
/* A measure within this many times its error is zero, as far as can be told. */
static const double ERRORS = 2.0;
/* A fall of up to this many times the typical rounding of f is rounding too. */
static const double ROUNDINGS = 16.0;
/* An error of more than this many roundings of f shows only that nothing can be told. */
static const double MOST_EXCUSED = 1e7;
/* An error in the gradient that is worth this many roundings of f comes of a kink. */
static const double ROUGH = 100.0;
/* A black box has all but vanished at this share of its first value, which is what a parabola has
 * left some thousand last places from its minimum. It is left there if so many epochs do not lower
 * it by this factor. */
static const double FADED = 1e-24;
enum { FADING_EPOCHS = 20 };
static const double FADING = 4.0;
/* At this share of that again, even a quartic has its x within rounding of the answer. */
static const double DIGITLESS = 1e-39;

/* The share of the null model's loss that is an objective's least scale. */
static const double NULL_SHARE = 1e-3;

double judge_threshold(const Run *run, double value) { return certificate_threshold(run, value); }

static bool is_exact(const Run *run) { return !run->source || run->source->exact; }

double judge_room(const Run *run, const Snapshot *snapshot) {
    const Locality *near = &run->locality;
    /* A loss cannot fall by more than itself, however large the gap. */
    const double room =
        run->objective->is_loss ? smaller(snapshot_total(snapshot), snapshot->gap) : snapshot->gap;
    if (snapshot->local) { /* it is on f's own scale already, and must go below the threshold */
        return room;
    }
    const bool examined = near->weights != NULL;
    return examined ? smaller(room, larger(near->gap, 0.0) + near->fall)
                    : larger(room, judge_threshold(run, snapshot_total(snapshot)));
}

/* A source that only estimates from samples has nothing to add by a closer look. */
static bool can_examine(const Run *run) { return !run->source || run->source->examine; }

/* An estimated gap must pass with its error, or differences that vanish would pass. */
static bool gap_passes(const Run *run, const Snapshot *snapshot) {
    const bool trusted = is_exact(run) && !snapshot->noisy;
    return snapshot->gap + (trusted ? 0.0 : snapshot->gap_error) <=
           judge_threshold(run, snapshot_total(snapshot));
}

/* The fall that an examination may still predict, for a window's gap to be believed. */
static double window_allowance(const Run *run, const Snapshot *snapshot) {
    const double margin = is_exact(run) ? WINDOW_MARGIN : ESTIMATED_WINDOW_MARGIN;
    const bool passes = snapshot->local && gap_passes(run, snapshot);
    return passes ? margin * judge_threshold(run, snapshot_total(snapshot)) : 0.0;
}

static bool gap_is_spent(const Snapshot *snapshot) { return snapshot->gap <= snapshot->gap_error; }

/* So far out that the margins have no digits left, a loss is within its rounding of anything. */
static bool is_lost(const Run *run, const Snapshot *snapshot) {
    const double null_loss = run->objective->least_scale / NULL_SHARE;
    return null_loss > 0.0 && snapshot->value > null_loss &&
           snapshot->value_error >= snapshot->value;
}

/* A loss is never negative, so its value bounds its error. */
static bool has_vanished(const Run *run, const Snapshot *snapshot, double threshold) {
    return run->objective->is_loss &&
           snapshot_total(snapshot) <= larger(threshold, snapshot->value_error);
}

/* That share of a black box's first value, if it has since fallen below that and not below zero;
 * and otherwise zero. A far start says nothing of the size of f, so that value counts as 1 at most.
 *
 * At a minimum of zero no relative tolerance can be met. If the minimum is singular too, f falls
 * ever more slowly and its rounding falls with it, so that nothing at the point ends the solve. */
static double faded_below(const Run *run, const Snapshot *snapshot) {
    const double level = FADED * smaller(run->history[0].value, 1.0);
    const bool black_box = run->source && !run->objective->rounding && !run->term->penalty;
    return black_box && snapshot->value >= 0.0 && snapshot->value < level ? level : 0.0;
}

/* Whether such an f falls too slowly to follow, or has no more to tell of x. */
static bool has_faded(const Run *run, const Snapshot *snapshot) {
    const double level = faded_below(run, snapshot);
    const bool slow = run->epoch >= FADING_EPOCHS &&
                      run->history[run->epoch - FADING_EPOCHS].value < FADING * snapshot->value;
    return level > 0.0 && (slow || snapshot->value < DIGITLESS * level);
}

/* The most fall that may be predicted there: no coordinate can take such an f below zero. */
static double faded_fall(const Run *run, const Snapshot *snapshot, double error) {
    const double level = faded_below(run, snapshot);
    const double most = 2.0 * (double)snapshot->size * larger(snapshot->value, DIGITLESS * level);
    return smaller(most + error, level);
}

/* A true gap that is no more than the rounding of f, with its own error, proves the same of f. */
static bool gap_is_rounding(const Run *run, const Snapshot *snapshot) {
    return run->objective->constant_hessian && is_exact(run) && !snapshot->local &&
           snapshot->gap + snapshot->gap_error <= ROUNDINGS * snapshot->value_error;
}

static bool should_examine(const Run *run, const Snapshot *snapshot) {
    if (run->epoch < run->next_examination || run->by_bound) {
        return false;
    }
    if (has_faded(run, snapshot)) {
        return true;
    }
    if (snapshot->local && gap_passes(run, snapshot) && !run->in_valley) {
        const double scale = certificate_scale(run, snapshot_total(snapshot));
        if (gap_is_spent(snapshot) || run->epoch == 0 || snapshot->dual ||
            term_window_fall(run->term, snapshot->gap, scale) <= window_allowance(run, snapshot)) {
            return true;
        }
    }
    if (run->epoch == 0) { /* the start may be the answer already */
        return gap_is_spent(snapshot);
    }
    /* In a method that tunes itself, epochs without progress are a sign of trouble. */
    const bool adaptive = run->settings.method == METHOD_ARCS;
    return run->idle_epochs >= PATIENCE + run->lull && (adaptive || gap_is_spent(snapshot));
}

/* What the locality shows: PRECISION_LIMIT, NOISE_LIMIT, or RUNNING if f can be lowered. */
static Outcome read_locality(const Run *run, double threshold, double allowance, bool last) {
    const Locality *near = &run->locality;
    const double rounding = near->value_error;
    const double last_word = LAST_MARGIN * rounding + LAST_TOLERANCE_MARGIN * threshold +
                             LAST_RESOLUTIONS * near->resolution;
    const double negligible = allowance + (last ? last_word : MARGIN * rounding);
    const double excused = smaller(ERRORS * near->gap_error, MOST_EXCUSED * rounding);
    const bool stationary = near->gap <= larger(threshold, rounding) + excused &&
                            near->fall <= negligible + ERRORS * near->fall_error;
    if (!stationary || run->in_valley) {
        return RUNNING;
    }
    /* Differences across a kink can vanish too, but with errors that no rounding explains. */
    const bool smooth = is_exact(run) || near->roughness <= ROUGH * rounding;
    const bool tolerable = near->gap + near->gap_error <= threshold &&
                           near->fall + near->fall_error <= NOISY_TOLERANCE_MARGIN * threshold;
    return smooth && (!near->noisy || tolerable) ? PRECISION_LIMIT : NOISE_LIMIT;
}

static Code examine(Run *run, Snapshot *snapshot, bool last, Outcome *outcome) {
    const double threshold = judge_threshold(run, snapshot_total(snapshot));
    if (has_vanished(run, snapshot, threshold)) {
        *outcome = PRECISION_LIMIT;
        return OK;
    }
    if (run->source) { /* a method without one fills in the locality itself */
        TRY(locality_measure(&run->locality, run->source, snapshot));
        const bool is_final = !snapshot->local || run->objective->constant_hessian;
        TRY(run->source->exact && is_final ? OK : certify(run, snapshot));
    }
    const bool passes = gap_passes(run, snapshot);
    *outcome = passes && !snapshot->local
                   ? CONVERGED
                   : read_locality(run, threshold, window_allowance(run, snapshot), last);
    /* Some last places from a singular zero, the shape of f passes for noise. */
    const bool blurred = *outcome == NOISE_LIMIT;
    const double blur = blurred ? ERRORS * run->locality.fall_error : 0.0;
    const double faded =
        last || blurred || has_faded(run, snapshot) ? faded_fall(run, snapshot, blur) : 0.0;
    if (!outcome_is_success(*outcome) && fabs(run->locality.gap) + run->locality.fall < faded) {
        *outcome = PRECISION_LIMIT;
    }
    if (*outcome == PRECISION_LIMIT && run->source && run->objective->has_values) {
        bool refuted = false;
        TRY(refute(run, snapshot, larger(threshold, faded), &refuted));
        *outcome = refuted ? RUNNING : *outcome;
    }
    *outcome = *outcome == PRECISION_LIMIT && passes ? CONVERGED : *outcome;
    if (divergence_ends_in_rounding(&run->divergence, snapshot, run->locality.curvature,
                                    threshold)) {
        *outcome = UNBOUNDED;
    }
    run->examination_wait = index_max(2 * run->examination_wait, PATIENCE + run->lull);
    run->next_examination = run->epoch + run->examination_wait;
    return OK;
}

/* The model's curvature raises the suspicion of a flat line, and a measured one must confirm it. */
static Code watch_divergence(Run *run, Snapshot *snapshot, Outcome *outcome) {
    const double threshold = judge_threshold(run, snapshot_total(snapshot));
    Sign sign = divergence_sign(&run->divergence, snapshot, run->term->curvature, threshold);
    if (sign == FLAT_LINE && !can_examine(run)) {
        sign = NO_SIGN;
    } else if (sign == FLAT_LINE) {
        TRY(locality_measure_curvature(&run->locality, run->source, snapshot));
        sign = divergence_sign(&run->divergence, snapshot, run->locality.curvature, threshold);
    }
    *outcome = sign == NO_SIGN ? RUNNING : UNBOUNDED;
    return OK;
}

/* A success, or a stall, may come of a gradient that is not that of f. */
static Code verify(Run *run, Snapshot *snapshot, Outcome *outcome) {
    bool contradicted = false;
    if (!run->source || !run->source->verify) {
        return OK;
    }
    TRY(run->source->verify(run->source, snapshot, &contradicted));
    if (contradicted) {
        *outcome = BAD_GRADIENT;
    } else if (*outcome == CONVERGED && !gap_passes(run, snapshot)) {
        run_note(run, "Differences over another step gave another gap; try another smoothing.");
        *outcome = NOISE_LIMIT;
    }
    return OK;
}

Code judge(Run *run, Snapshot *snapshot, bool stalled, Outcome *outcome) {
    TRY(watch_divergence(run, snapshot, outcome));
    if (*outcome == UNBOUNDED) {
        return OK;
    }
    if (!stalled && !snapshot->local && gap_passes(run, snapshot)) {
        *outcome = CONVERGED;
    } else if (has_vanished(run, snapshot, 0.0) || gap_is_rounding(run, snapshot)) {
        *outcome = PRECISION_LIMIT;
    } else if (can_examine(run) && (stalled || should_examine(run, snapshot))) {
        TRY(examine(run, snapshot, stalled, outcome));
    }
    *outcome = *outcome == PRECISION_LIMIT && is_lost(run, snapshot) ? RUNNING : *outcome;
    if (*outcome == RUNNING && stalled) {
        const bool noisy = snapshot->noisy && gap_is_spent(snapshot);
        *outcome = noisy ? NOISE_LIMIT : run->blocked ? NON_FINITE : STALLED;
    } else if (*outcome == RUNNING && run->epoch >= run->settings.max_epochs) {
        *outcome = MAX_ITER;
    }
    if (outcome_is_success(*outcome) || (stalled && *outcome != NOISE_LIMIT)) {
        TRY(verify(run, snapshot, outcome));
    }
    if (*outcome == STALLED && run->objective->batch_evaluate) {
        run_note(run, is_exact(run) ? "Check that jac is the gradient of a smooth function."
                                    : "Check that the function is smooth.");
    }
    return OK;
}
