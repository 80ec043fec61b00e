/* What h does, by way of its set and its penalty. */
#include "sets/term.h"

#include "base/memory.h"
#include "sets/constraints.h"

/* A coordinate's length is the move over which its curvature changes f by f's own size. The
 * window's corners are this many lengths away. */
static const double WINDOW = 100.0;
static const double MOST_REACH = 1e150; /* whose square is finite */

double term_value(const Term *term, const double *x) { return term_rise(term, NULL, x); }

double term_rise(const Term *term, const double *from, const double *to) {
    Set *ball = term->penalty;
    return ball ? ball->price * ball->norm->rise(ball, from, to) : 0.0;
}

double term_slope(const Term *term, const double *gradient, const double *to, const double *from) {
    return vector_slope(term->set->dim, gradient, to, from) + term_rise(term, from, to);
}

Code term_slice(const Term *term, Subspace subspace, Term *slice) {
    slice->on_loss = term->on_loss;
    slice->radius = term->radius;
    slice->stiffness = term->stiffness;
    TRY(term->penalty ? term->penalty->screening->slice(term->penalty, subspace, &slice->penalty)
                      : OK);
    return term->set->screening->slice(term->set, subspace, &slice->set);
}

static bool needs_window(const Term *term) {
    return term->penalty ? !term->on_loss || term->penalty->lmo_near : term->set->lmo_near != NULL;
}

Code term_set_level(Term *term, double level) {
    Set *set = term->set;
    if (term->penalty) {
        if (!(level > 0.0 && isfinite(level))) {
            return FAIL(set->context, ERROR_INPUT, "a strength must be finite and positive");
        }
        term->penalty->price = level;
        return OK;
    }
    if (!set->resize) {
        return FAIL(set->context, ERROR_INPUT, "this set has no radius to change");
    }
    if (!(level >= 0.0 && isfinite(level))) {
        return FAIL(set->context, ERROR_INPUT, "a radius must be finite and not negative");
    }
    term->resized = true;
    return set->resize(set, level);
}

Code term_learn_curvature(Term *term, Subspace subspace, const double *curvature) {
    if (needs_window(term)) {
        RESERVE(term->set->context, term->curvature, term->set->dim);
        vector_scatter(subspace, curvature, term->curvature);
    }
    return OK;
}

Code term_size_window(Term *term, const double *x, const double *gradient, double scale) {
    const Index dim = term->set->dim;
    if (!needs_window(term)) {
        return OK;
    }
    RESERVE(term->set->context, term->reach, dim);
    const double lengths = larger(WINDOW / sqrt((double)dim), 1.0);
    const double largest = vector_largest(dim, x);
    for (Index j = 0; j < dim; j++) {
        const double curvature = term->curvature ? term->curvature[j] : 0.0;
        const double own = curvature > 0.0 ? larger(lengths * sqrt(scale / curvature),
                                                    fabs(gradient[j]) / curvature)
                                           : larger(largest, 1.0);
        term->reach[j] = smaller(larger(own, fabs(x[j])), MOST_REACH);
    }
    return OK;
}

Code term_share_window(const Term *term, Subspace subspace, Term *slice) {
    slice->radius = term->radius;
    slice->stiffness = term->stiffness;
    if (term->reach) {
        RESERVE(term->set->context, slice->reach, subspace.dim);
        vector_gather(subspace, term->reach, slice->reach);
    }
    return OK;
}

double term_window_fall(const Term *term, double gap, double scale) {
    const double radius = larger(WINDOW, sqrt((double)term->set->dim));
    return gap > 0.0 ? 0.5 * (gap / radius / scale) * (gap / radius) : 0.0;
}

Code term_lmo(Term *term, const double *direction, const double *x, double *vertex) {
    TRY(term->reach ? OK : term_size_window(term, x, direction, 0.0));
    Window window = {x, term->reach, false};
    TRY(set_lmo_near(term->set, direction, &window, vertex));
    term->cut = window.cut;
    return OK;
}

static Code measure(Term *term, const double *gradient, const double *x, double *vertex) {
    TRY(term->reach ? OK : term_size_window(term, x, gradient, 0.0));
    RESERVE(term->set->context, term->scratch, term->set->dim);
    Window window = {x, term->reach, false};
    TRY(penalty_measure(term->penalty, gradient, &window, term->scratch, vertex, &term->parts));
    term->cut = window.cut;
    return OK;
}

/* Where the dual norm is within the strength, the radius plays no part. */
static Code penalised_gap(Term *term, const double *gradient, const double *x, double *vertex,
                          double *gap) {
    const PenaltyGap *parts = &term->parts;
    TRY(measure(term, gradient, x, vertex));
    Window window = {x, term->reach, false};
    if (!term->on_loss) {
        term->radius = parts->norm + penalty_window_radius(term->penalty, &window, vertex);
        term->cut = term->cut || parts->dual > term->penalty->price;
    }
    *gap = penalty_gap(term->penalty, parts, larger(term->radius, parts->norm), gradient, &window,
                       vertex);
    if (term->stiffness > 0.0) {
        double t = 1.0;
        const double rescaled = fabs(penalty_rescale(term->penalty, parts, &t));
        *gap = smaller(rescaled + (1.0 - t) * (1.0 - t) * term->stiffness, *gap);
    }
    return OK;
}

Code term_bound(Term *term, double loss, bool is_square, const double *gradient, const double *x,
                double *vertex, double *gap) {
    const PenaltyGap *parts = &term->parts;
    TRY(measure(term, gradient, x, vertex));
    Window window = {x, term->reach, false};
    term->stiffness = 0.0;
    term->radius = larger(penalty_loss_radius(term->penalty, parts, loss, is_square), parts->norm);
    *gap = penalty_gap(term->penalty, parts, term->radius, gradient, &window, vertex);
    return OK;
}

Code term_gap(Term *term, const double *gradient, const double *x, double *vertex, double *gap) {
    if (term->penalty) {
        return penalised_gap(term, gradient, x, vertex, gap);
    }
    TRY(term_lmo(term, gradient, x, vertex));
    *gap = vector_slope(term->set->dim, gradient, x, vertex);
    return OK;
}

Code term_keep_multipliers(Term *term, const double *multipliers) {
    const Index rows = term->set->constraints->rows.rows;
    RESERVE(term->set->context, term->multipliers, rows);
    vector_copy(rows, multipliers, term->multipliers);
    return OK;
}

Code term_dual_gap(Term *term, const double *gradient, const double *x, double *gap) {
    RESERVE(term->set->context, term->multipliers, term->set->constraints->rows.rows);
    TRY(term->reach ? OK : term_size_window(term, x, gradient, 0.0));
    Window window = {x, term->reach, false};
    TRY(constraints_gap(term->set, term->multipliers, gradient, term->convexity, &window, gap));
    term->cut = window.cut;
    return OK;
}

void term_weights(const Term *term, const double *weights, double *out) {
    vector_copy(term->set->dim, weights, out);
    term_shape(term)->projection->adapt_weights(term_shape(term), out);
}

Code term_project(const Term *term, const double *weights, double *x) {
    return term->set->projection->project(term->set, weights, x);
}

Code term_step(const Term *term, const double *weights, const double *x, const double *gradient,
               double length, double *out) {
    for (Index j = 0; j < term->set->dim; j++) {
        out[j] = x[j] - length * gradient[j] / weights[j];
    }
    Set *ball = term->penalty;
    return ball ? ball->norm->shrink(ball, weights, length * ball->price, out)
                : term_project(term, weights, out);
}
