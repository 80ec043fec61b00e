/* Parabolas through two values and a slope. A longer step may leave the set, so it is found by
 * CondG with a larger gamma. */
#include "methods/adaptive/line_search.h"

#include "base/memory.h"
#include "methods/adaptive/safeguard.h"

enum { MAX_TRIALS = 40, MAX_EXTENSIONS = 4 };
/* A length within this factor of the best is not worth another value. */
static const double CLOSE = 1.2;
static const double MOST_EXTENSION = 10.0;
/* Values say little about a fall of fewer errors than this. */
static const double RESOLUTION = 10.0;

static Code model_value(LineSearch *s, const double *x, double *value) {
    const Subspace subspace = s->epoch->subspace;
    vector_scatter(subspace, x, s->point);
    TRY(s->objective->batch_evaluate(s->objective, NULL, s->point, value, NULL));
    TRY(source_offer(s->source, s->point, *value));
    *value += term_value(s->epoch->term, x);
    return OK;
}

Code line_search_begin(LineSearch *s, Source *source, bool searches) {
    Context *context = s->objective->context;
    const Subspace subspace = s->epoch->subspace;
    RESERVE(context, s->x, subspace.dim);
    RESERVE(context, s->gradient, subspace.dim);
    vector_gather(subspace, s->snapshot->x, s->x);
    vector_gather(subspace, s->snapshot->gradient, s->gradient);
    s->value = snapshot_total(s->snapshot);
    s->source = source;
    if (!searches) {
        return OK;
    }
    RESERVE(context, s->trial, subspace.dim);
    RESERVE(context, s->point, s->snapshot->size);
    vector_copy(s->snapshot->size, s->snapshot->x, s->point);
    return OK;
}

static double slope_to(const LineSearch *s, const double *y) {
    return smaller(term_slope(s->epoch->term, s->gradient, y, s->x), 0.0);
}

/* The minimiser of the parabola, as a multiple of the step to y. */
static double best_length(const LineSearch *s, const double *y, double value) {
    const double slope = slope_to(s, y);
    const double bend = value - s->value - slope;
    return bend > 0.0 ? -slope / (2.0 * bend) : INFINITY;
}

/* Takes the trial point if it is lower. */
static Code try_trial(LineSearch *s, double *iterate, double *value, bool *lower) {
    double found = NAN;
    TRY(model_value(s, s->trial, &found));
    *lower = isfinite(found) && found < *value;
    if (*lower) {
        *value = found;
        vector_copy(s->epoch->subspace.dim, s->trial, iterate);
    }
    return OK;
}

static Code extend(LineSearch *s, double *iterate, double *value) {
    const Epoch *e = s->epoch;
    Subproblem longer = {e->term, s->gradient, s->x, NULL, e->gamma, 0.0, 0.0, e->metric};
    bool lower = true;
    for (int i = 0; lower && i < MAX_EXTENSIONS; i++) {
        const double length = best_length(s, iterate, *value);
        if (length < CLOSE) {
            break;
        }
        longer.gamma *= smaller(length, MOST_EXTENSION);
        longer.tolerance = longer.gamma * e->inner_tolerance;
        TRY(condg_solve(s->condg, &longer, s->trial));
        if (slope_to(s, s->trial) > 1.03 * slope_to(s, iterate)) {
            break; /* the set is in the way */
        }
        TRY(try_trial(s, iterate, value, &lower));
    }
    return OK;
}

/* Halves the way to a point `wall` times as far, at which f was too high, while f stays straight.
 */
static Code approach_wall(LineSearch *s, double wall, double *iterate, double *value) {
    bool lower = true;
    for (int i = 0; lower && i < WALL_TRIALS; i++) {
        if (!safeguard_is_straight(s->objective, *value - s->value, slope_to(s, iterate),
                                   s->snapshot->value_error)) {
            break;
        }
        const double length = 0.5 * (1.0 + wall);
        vector_copy(s->epoch->subspace.dim, s->x, s->trial);
        vector_approach(s->epoch->subspace.dim, length, iterate, s->trial);
        TRY(try_trial(s, iterate, value, &lower));
        wall /= length;
    }
    return OK;
}

Code line_search_run(LineSearch *s, double *iterate, bool extends) {
    const Index dim = s->epoch->subspace.dim;
    const double error = s->snapshot->value_error;
    double value = NAN;
    double cut = 1.0;
    int trial = 0;
    if (!s->objective->has_values) {
        return OK;
    }
    for (; !vector_equal(dim, iterate, s->x); trial++) {
        const double slope = slope_to(s, iterate);
        if (trial == MAX_TRIALS || (trial > 0 && -slope < error)) {
            vector_copy(dim, s->x, iterate);
            break;
        }
        TRY(model_value(s, iterate, &value));
        s->blocked = s->blocked || !isfinite(value);
        if (safeguard_fell(value - s->value, slope, error)) {
            break;
        }
        cut = safeguard_cut(s->objective, value - s->value, slope, trial);
        vector_approach(dim, 1.0 - cut, s->x, iterate);
        TRY(context_poll(s->objective->context));
    }
    if (vector_equal(dim, iterate, s->x)) {
        return OK;
    }
    if (s->thorough && -slope_to(s, iterate) > RESOLUTION * error) {
        const double length = best_length(s, iterate, value);
        bool lower = false;
        if (length * CLOSE < 1.0) {
            vector_copy(dim, s->x, s->trial);
            vector_approach(dim, length, iterate, s->trial);
            TRY(try_trial(s, iterate, &value, &lower));
        } else if (trial == 0 && extends) {
            TRY(extend(s, iterate, &value));
        } else if (trial > 0 && !s->blocked) {
            TRY(approach_wall(s, 1.0 / cut, iterate, &value));
        }
    }
    s->value = value;
    return OK;
}
