/* Backtracking along an epoch's move. */
#include "methods/adaptive/safeguard.h"

#include "driver/certificate.h"

enum { MAX_TRIALS = 40, GENTLE_TRIALS = 4 };
/* A cut keeps at least the first share of a move. But a black box is apt to rise faster than a
 * parabola, whose minimum is then far too near and teaches the metric nothing of the wall. So there
 * the first few cuts keep the second. */
static const double LEAST_CUT = 0.02;
static const double GENTLE_CUT = 0.2;
static const double MOST_CUT = 0.6;
/* f is straight if it falls by this share of what its slope promises. */
static const double STRAIGHT = 0.9;
/* f must fall by this share of what its slope promises. */
static const double SUFFICIENT = 1e-4;
/* A rise below this share of |f| may be rounding inside the user's function; slopes then decide. */
static const double SUSPECT_RISE = 1e-10;

bool safeguard_fell(double rise, double slope, double error) {
    return isfinite(rise) && rise <= SUFFICIENT * slope + error;
}

/* The minimiser of the parabola through both values and the first slope, within reason. */
double safeguard_cut(const Objective *objective, double rise, double slope, int trial) {
    const double least = !objective->rounding && trial < GENTLE_TRIALS ? GENTLE_CUT : LEAST_CUT;
    return isfinite(rise) ? clamp(-slope / (2.0 * (rise - slope)), least, MOST_CUT) : 0.25;
}

bool safeguard_is_straight(const Objective *objective, double rise, double slope, double error) {
    return !objective->rounding && rise < STRAIGHT * slope - error;
}

static double rise_to(const Term *term, const Snapshot *previous, const Snapshot *next) {
    return next->value - previous->value + term_rise(term, previous->x, next->x);
}

/* Where a cut move leaves f straight, a wall lies between its end and the last one, `wall` times as
 * far. Halves the way there for as long as f falls, since the next move would meet it again. */
static Code approach_wall(Source *source, const Snapshot *previous, Snapshot *next, double wall) {
    const Index dim = next->size;
    for (int i = 0; i < WALL_TRIALS; i++) {
        const double slope = term_slope(source->term, previous->gradient, next->x, previous->x);
        const double rise = rise_to(source->term, previous, next);
        if (!safeguard_is_straight(source->objective, rise, slope, previous->value_error)) {
            break;
        }
        const Snapshot near = *next;
        const double length = 0.5 * (1.0 + wall);
        vector_copy(dim, next->x, next->vertex); /* which is not yet in use */
        vector_approach(dim, 1.0 - length, previous->x, next->x);
        TRY(source->value(source, next));
        if (!(isfinite(next->value) && rise_to(source->term, previous, next) < rise)) {
            *next = near;
            vector_copy(dim, next->vertex, next->x);
            return source->objective->fused ? source->value(source, next) : OK;
        }
        wall /= length;
    }
    return OK;
}

/* `*cut` is the last factor by which the move was shortened, or 1. It becomes 1 if `next` will do,
 * and otherwise the next such factor. */
static Code examine(Run *run, const Snapshot *previous, Snapshot *next, int trial, double *cut,
                    bool *blocked) {
    Source *source = run->source;
    const Index dim = next->size;
    TRY(source->value(source, next));
    TRY(*cut < 1.0 && !*blocked && !run->objective->rounding
            ? approach_wall(source, previous, next, 1.0 / *cut)
            : OK);
    const double slope =
        smaller(term_slope(run->term, previous->gradient, next->x, previous->x), 0.0);
    const double rise = rise_to(run->term, previous, next);
    const bool fell = safeguard_fell(rise, slope, previous->value_error);
    const double suspect = run->objective->rounding ? 4.0 * previous->value_error
                                                    : SUSPECT_RISE * fabs(previous->value);
    if (run->objective->has_values && !fell && (!isfinite(rise) || rise > suspect)) {
        *blocked = *blocked || !isfinite(rise);
        *cut = safeguard_cut(run->objective, rise, slope, trial);
        return OK;
    }
    TRY(source->gradient(source, next));
    const double end_slope = term_slope(run->term, next->gradient, next->x, previous->x);
    if (!vector_finite(dim, next->gradient)) {
        *blocked = true;
        *cut = 0.5;
    } else if (fell || end_slope <= -0.9 * slope) {
        *cut = 1.0;
    } else {
        *cut = clamp(slope / (slope - end_slope), LEAST_CUT, MOST_CUT);
    }
    return OK;
}

Code safeguard_shorten(Run *run, const Snapshot *previous, Snapshot *next, double *share,
                       bool *blocked) {
    const Index dim = next->size;
    double cut = *share = 1.0;
    for (int trial = 0; trial < MAX_TRIALS && !vector_equal(dim, next->x, previous->x); trial++) {
        TRY(examine(run, previous, next, trial, &cut, blocked));
        if (cut == 1.0) {
            return certify(run, next);
        }
        vector_approach(dim, 1.0 - cut, previous->x, next->x);
        *share *= cut;
        TRY(context_poll(run->context));
    }
    *share = 0.0;
    next->value = previous->value;
    next->value_error = previous->value_error;
    vector_copy(dim, previous->x, next->x);
    vector_copy(dim, previous->gradient, next->gradient);
    return OK;
}

Code safeguard_stay(Run *run, Snapshot *snapshot) {
    Source *source = run->source;
    /* Intercepts, rounding errors and curvature all belong to the last point evaluated. */
    TRY(run->objective->rounding ? source->value(source, snapshot) : OK);
    /* Probes may have moved elsewhere, and new ones may do better. */
    TRY(source->exact ? OK : source->gradient(source, snapshot));
    return certify(run, snapshot);
}
