/* Weak duality: with multipliers y that are not negative on the inequalities, and the reduced cost
 * r = g + A'y, every point v of the polytope has
 *
 *     <g, x - v> <= <y, b - A x> + <r, x - v>,
 *
 * and the bounds alone limit the last term. Where f curves by at least d_j along each coordinate,
 * it falls by that much less, so a coordinate's part is at most r_j^2 / (2 d_j). */
#include "sets/constraints.h"

#include "base/memory.h"
#include "linalg/matrix/products.h"

/* A reduced cost below this share of its terms is rounding, as it is to the linear programs. */
static const double COST_ACCURACY = 0x1p-42;
/* A bound that is this many windows away stands for none. */
static const double FAR = 1e6;

Code constraints_reduce(const Set *set, const double *multipliers, const double *gradient,
                        const double *x, double *reduced, double *terms, double *slackness) {
    const Constraints *c = set->constraints;
    double *values = NULL;
    RESERVE(set->context, values, c->rows.rows);
    TRY(matrix_multiply(set->context, &c->rows, ENTRIES, 1, x, values));
    *slackness = 0.0;
    for (Index i = 0; i < c->rows.rows; i++) {
        *slackness +=
            multipliers[i] != 0.0 ? fabs(multipliers[i] * (c->sides[i] - values[i])) : 0.0;
        values[i] = fabs(multipliers[i]);
    }
    TRY(matrix_multiply_transposed(set->context, &c->rows, ENTRIES, 1, multipliers, reduced));
    TRY(matrix_multiply_transposed(set->context, &c->magnitudes, ENTRIES, 1, values, terms));
    for (Index j = 0; j < set->dim; j++) {
        reduced[j] += gradient[j];
        terms[j] += fabs(gradient[j]);
    }
    memory_release(set->context, values);
    return OK;
}

double constraints_room(const Set *set, const Window *window, Index j, double reduced) {
    const double x = window->x[j];
    const double room = reduced > 0.0 ? x - set_lower(set, j) : set_upper(set, j) - x;
    return room <= FAR * window->reach[j] ? room : INFINITY;
}

Code constraints_gap(const Set *set, const double *multipliers, const double *gradient,
                     const double *convexity, Window *window, double *gap) {
    double *reduced = NULL;
    RESERVE(set->context, reduced, 2 * set->dim);
    double *terms = reduced + set->dim;
    TRY(constraints_reduce(set, multipliers, gradient, window->x, reduced, terms, gap));
    for (Index j = 0; j < set->dim; j++) {
        const double room = constraints_room(set, window, j, reduced[j]);
        if (convexity && convexity[j] > 0.0) {
            *gap += fabs(reduced[j]) * smaller(0.5 * fabs(reduced[j]) / convexity[j], room);
        } else if (isfinite(room) || fabs(reduced[j]) > COST_ACCURACY * terms[j]) {
            window->cut = window->cut || isinf(room);
            *gap += fabs(reduced[j]) * (isinf(room) ? window->reach[j] : room);
        }
    }
    memory_release(set->context, reduced);
    return OK;
}
