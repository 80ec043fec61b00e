/* Backtracking along an epoch's move. */
#include "methods/adaptive/safeguard.h"

#include "driver/certificate.h"

enum { MAX_TRIALS = 40 };
/* f must fall by this share of what its slope promises. */
static const double SUFFICIENT = 1e-4;
/* A rise below this share of |f| may be rounding inside the user's function; slopes then decide. */
static const double SUSPECT_RISE = 1e-10;

bool safeguard_fell(double rise, double slope, double error) {
    return isfinite(rise) && rise <= SUFFICIENT * slope + error;
}

/* The minimiser of the parabola through both values and the first slope, within reason. */
double safeguard_cut(double rise, double slope) {
    return isfinite(rise) ? clamp(-slope / (2.0 * (rise - slope)), 0.02, 0.6) : 0.25;
}

/* Sets `*cut` to 1 if `next` will do, and otherwise to the factor by which to shorten the move. */
static Code examine(Run *run, const Snapshot *previous, Snapshot *next, double *cut,
                    bool *blocked) {
    Source *source = run->source;
    const Index dim = next->size;
    const double slope =
        smaller(term_slope(run->term, previous->gradient, next->x, previous->x), 0.0);
    TRY(source->value(source, next));
    const double rise = next->value - previous->value + term_rise(run->term, previous->x, next->x);
    const bool fell = safeguard_fell(rise, slope, previous->value_error);
    const double suspect = run->objective->rounding ? 4.0 * previous->value_error
                                                    : SUSPECT_RISE * fabs(previous->value);
    if (run->objective->has_values && !fell && (!isfinite(rise) || rise > suspect)) {
        *blocked = *blocked || !isfinite(rise);
        *cut = safeguard_cut(rise, slope);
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
        *cut = clamp(slope / (slope - end_slope), 0.02, 0.6);
    }
    return OK;
}

Code safeguard_shorten(Run *run, const Snapshot *previous, Snapshot *next, double *share,
                       bool *blocked) {
    const Index dim = next->size;
    *share = 1.0;
    for (int trial = 0; trial < MAX_TRIALS && !vector_equal(dim, next->x, previous->x); trial++) {
        double cut = 1.0;
        TRY(examine(run, previous, next, &cut, blocked));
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
