/* What h does, by way of its set. */
#include "sets/term.h"

Code term_set_level(Term *term, double level) {
    Set *set = term->set;
    if (!set->resize) {
        return FAIL(set->context, ERROR_INPUT, "this set has no radius to change");
    }
    if (!(level >= 0.0 && isfinite(level))) {
        return FAIL(set->context, ERROR_INPUT, "a radius must be finite and not negative");
    }
    term->resized = true;
    return set->resize(set, level);
}

Code term_gap(const Term *term, const double *gradient, const double *x, double *vertex,
              double *gap) {
    TRY(set_lmo(term->set, gradient, vertex));
    *gap = vector_slope(term->set->dim, gradient, x, vertex);
    return OK;
}

void term_weights(const Term *term, const double *weights, double *out) {
    vector_copy(term->set->dim, weights, out);
    term->set->projection->adapt_weights(term->set, out);
}

Code term_prox(const Term *term, const double *weights, double *x) {
    return term->set->projection->project(term->set, weights, x);
}

Code term_step(const Term *term, const double *weights, const double *x, const double *gradient,
               double length, double *out) {
    for (Index j = 0; j < term->set->dim; j++) {
        out[j] = x[j] - length * gradient[j] / weights[j];
    }
    return term_prox(term, weights, out);
}
