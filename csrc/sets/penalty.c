/* The gap of a penalty. */
#include "sets/penalty.h"

#include "sets/knapsack.h"

Code penalty_prepare(Set *ball, const Set *box) {
    if (!ball->norm || ball->dim != box->dim || ball->context != box->context) {
        return FAIL(box->context, ERROR_INPUT, "a penalty needs a norm's ball, of the size of x");
    }
    if (!box->knapsack || box->knapsack->rule != SUM_FREE) {
        return FAIL(box->context, ERROR_INPUT, "the only set that goes with a penalty is a box");
    }
    bool open = true;
    bool positive = true;
    for (Index j = 0; j < box->dim; j++) {
        open = open && isinf(box->lower[j]) && isinf(box->upper[j]);
        positive = positive && box->lower[j] == 0.0 && isinf(box->upper[j]);
    }
    if (!open && !ball->knapsack) {
        return FAIL(box->context, ERROR_INPUT, "only an L1 penalty goes with bounds");
    }
    if (ball->knapsack) {
        ball->common_lower = positive ? 0.0 : -INFINITY;
        ball->lower = open || positive ? NULL : box->lower;
        ball->upper = open || positive ? NULL : box->upper;
    }
    return ball->resize(ball, 1.0);
}

static bool has_bounds(const Set *ball) { return ball->knapsack && ball->lower; }

static bool is_free(const Set *ball, Index j) {
    return ball->lmo_near && ball->norm->is_free(ball, j);
}

static bool is_blocked(const Set *ball, Index j, double x, double slope) {
    return has_bounds(ball) && x == (slope > 0.0 ? ball->lower[j] : ball->upper[j]);
}

/* The slope, less the part that a bound takes. No move within the box gains from that part. */
static double release_slope(const Set *ball, Index j, double x, double slope) {
    if (!has_bounds(ball)) {
        return slope;
    }
    const double balance = -copysign(ball->price * knapsack_weight(ball->knapsack, j), x);
    slope = x == ball->lower[j] ? smaller(slope, balance) : slope;
    return x == ball->upper[j] ? larger(slope, balance) : slope;
}

Code penalty_measure(Set *ball, const double *gradient, Window *window, double *scratch,
                     double *vertex, PenaltyGap *parts) {
    const double *x = window->x;
    const double *direction = gradient;
    *parts = (PenaltyGap){.norm = ball->norm->rise(ball, NULL, x)};
    if (ball->lmo_near || has_bounds(ball)) {
        for (Index j = 0; j < ball->dim; j++) {
            const double slope = gradient[j];
            if (is_free(ball, j)) {
                parts->free += slope * (x[j] - window_end(ball, window, j, slope));
            } else {
                parts->alignment += release_slope(ball, j, x[j], slope) * x[j];
            }
            scratch[j] = is_free(ball, j) || is_blocked(ball, j, x[j], slope) ? 0.0 * slope : slope;
        }
        direction = scratch;
    } else {
        parts->alignment = vector_dot(ball->dim, gradient, x);
    }
    TRY(set_lmo(ball, direction, vertex));
    parts->dual = larger(-vector_dot(ball->dim, direction, vertex), 0.0);
    return OK;
}

double penalty_gap(const Set *ball, const PenaltyGap *parts, double radius, const double *gradient,
                   Window *window, double *vertex) {
    const double excess = larger(parts->dual - ball->price, 0.0);
    const double *x = window->x;
    vector_scale(ball->dim, excess > 0.0 ? radius : 0.0, vertex);
    for (Index j = 0; (ball->lmo_near || has_bounds(ball)) && j < ball->dim; j++) {
        if (is_free(ball, j)) {
            vertex[j] = window_end(ball, window, j, gradient[j]);
        } else if (has_bounds(ball)) {
            const bool held = release_slope(ball, j, x[j], gradient[j]) != gradient[j];
            vertex[j] = held ? x[j] : clamp(vertex[j], ball->lower[j], ball->upper[j]);
        }
    }
    return parts->alignment + ball->price * parts->norm + (excess > 0.0 ? radius * excess : 0.0) +
           parts->free;
}

/* With t = s / dual, f(v) >= t (f + <g, v - x>), and h outweighs that slope: this is the rescaled
 * dual point. If the root of f is convex, f(v) exceeds the same by t (1 - t) f. */
double penalty_loss_radius(const Set *ball, const PenaltyGap *parts, double loss, bool is_square) {
    const double steepest = larger(parts->dual, ball->price);
    const double share = is_square ? 1.0 - ball->price / steepest : 1.0;
    return (share * loss - parts->alignment) / steepest;
}

/* A slope that a bound has released balances h already, and so cannot be scaled up. */
double penalty_rescale(const Set *ball, const PenaltyGap *parts, double *t) {
    *t = smaller(ball->price / parts->dual, has_bounds(ball) ? 1.0 : 2.0);
    return ball->price * parts->norm + *t * (parts->alignment + parts->free);
}

double penalty_window_radius(const Set *ball, const Window *window, const double *vertex) {
    double largest = 0.0;
    for (Index j = 0; j < ball->dim; j++) {
        largest = vertex[j] != 0.0 ? larger(fabs(vertex[j]) / window->reach[j], largest) : largest;
    }
    double square = 0.0;
    for (Index j = 0; j < ball->dim; j++) {
        const double share = vertex[j] != 0.0 ? vertex[j] / window->reach[j] / largest : 0.0;
        square += share * share;
    }
    return largest > 0.0 ? sqrt((double)ball->dim / square) / largest : 0.0;
}
