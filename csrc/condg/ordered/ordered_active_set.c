/* Among points with given signs and a given order of sizes, the sorted-L1 norm is linear in the
 * differences u_k = |x|_(k) - |x|_(k+1) >= 0. In those the ball is a positive L1 ball, on which the
 * active set splits and merges clusters exactly. Each round orders the ties and signs the zeros by
 * the residual, and so takes the cone in which q falls fastest. */
#include "condg/ordered/ordered_active_set.h"

#include "base/memory.h"
#include "condg/active_set.h"
#include "sets/balls/ordered_ball.h"

typedef struct {
    Quadratic *q;
    const OrderedBall *ball;
    Ranked *order;
    double *signs, *differences, *slopes, *prices; /* by position in that order */
    double *matrix;
} Cone;

static double sign_of(const Quadratic *q, Index j) {
    return (q->x[j] != 0.0 ? q->x[j] : -q->residual[j]) < 0.0 ? -1.0 : 1.0;
}

static void choose(const Cone *c) {
    const Quadratic *q = c->q;
    const Index dim = q->set->dim;
    for (Index j = 0; j < dim; j++) {
        c->order[j] = (Ranked){-sign_of(q, j) * q->residual[j], j};
    }
    ranking_sort(dim, c->order, c->ball->spare);
    for (Index k = 0; k < dim; k++) {
        c->order[k].key = fabs(q->x[c->order[k].at]);
    }
    ranking_sort(dim, c->order, c->ball->spare);
    double slope = 0.0;
    double price = 0.0;
    for (Index k = 0; k < dim; k++) {
        c->signs[k] = sign_of(q, c->order[k].at);
        c->differences[k] = c->order[k].key - (k + 1 < dim ? c->order[k + 1].key : 0.0);
        c->slopes[k] = slope += c->signs[k] * q->residual[c->order[k].at];
        c->prices[k] = price += c->ball->weights[k];
    }
}

/* u_k moves the first k entries, so the matrix in u holds the sums of M's leading blocks. */
static void sum_blocks(const Cone *c) {
    const Index dim = c->q->set->dim;
    for (Index k = 0; k < dim; k++) {
        const double *from = c->q->metric->matrix + c->order[k].at * dim;
        double *row = c->matrix + k * dim;
        double sum = 0.0;
        for (Index l = 0; l < dim; l++) {
            sum += c->signs[l] * from[c->order[l].at];
            row[l] = c->signs[k] * sum;
        }
        if (k > 0) {
            vector_add(dim, 1.0, row - dim, row);
        }
    }
}

/* Makes the minimiser over the cone the candidate. */
static Code minimise(const Cone *c) {
    Quadratic *q = c->q;
    const Index dim = q->set->dim;
    Knapsack ball = {set_new(q->set->context, dim, NULL), SUM_AT_MOST, q->set->radius,
                     .weights = c->prices};
    ball.set.common_lower = 0.0;
    ball.set.price = q->set->price;
    choose(c);
    sum_blocks(c);
    TRY(active_set_minimise(&q->active_set, &ball, c->matrix, dim, false, c->differences,
                            c->slopes));
    double size = 0.0;
    for (Index k = dim - 1; k >= 0; k--) {
        size += c->differences[k];
        q->trial[c->order[k].at] = size > 0.0 ? c->signs[k] * size : 0.0;
    }
    return quadratic_measure(q);
}

static Code iterate(const Cone *c, bool *solved) {
    Quadratic *q = c->q;
    for (Index round = 0; round < 16 + q->set->dim; round++) {
        double gap = 0.0;
        TRY(quadratic_gap(q, &gap));
        /* One round is always taken: a working set may hold only a small part of the whole gap. */
        if (gap <= (round > 0 ? q->tolerance : 0.0)) {
            return OK;
        }
        TRY(minimise(c));
        if (!quadratic_falls(q, 0.0)) {
            break;
        }
        const bool gains = q->slope + 0.5 * q->curvature < 0.0;
        quadratic_accept(q, 1.0);
        if (!gains) {
            break;
        }
    }
    *solved = false;
    return OK;
}

Code ordered_active_set(Quadratic *q, bool *solved) {
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    const OrderedBall *ball = (const OrderedBall *)q->set;
    Cone c = {q, ball, .order = ball->face};
    RESERVE(context, c.signs, (4 + dim) * dim);
    c.differences = c.signs + dim;
    c.slopes = c.differences + dim;
    c.prices = c.slopes + dim;
    c.matrix = c.prices + dim;
    const Code code = iterate(&c, solved);
    memory_release(context, c.signs);
    return code;
}
