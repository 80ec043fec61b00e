/* Coordinate descent for one-hot vertices, in a metric known by its root. The constraint on the sum
 * is kept by the method of multipliers: a move changes the price of the sum at once, so a sweep
 * trades weight between vertices as pairwise steps would, at the cost of one column a move. A
 * penalty's price is fixed. */
#include "condg/inner_solvers.h"

#include "base/memory.h"
#include "condg/descent/extrapolation.h"
#include "sets/knapsack.h"

/* How firmly the price answers an excess, against the curvature along the face's normal. */
static const double FIRMNESS = 2.0;
/* Far from the optimum the gap asks for more than the quadratic model deserves. A sweep whose
 * largest violation and gain are these shares of the first one's and of the total will do. */
static const double VIOLATION_SHARE = 0.05;
static const double GAIN_SHARE = 1e-3;
/* Past this many sweeps, conjugate gradients would be faster. */
enum { MAX_SWEEPS = 60 };

typedef struct CoordinateDescent {
    const Quadratic *q;
    double *y, *rows, *offset; /* the parts of one point: see sweep_size */
    Extrapolation extrapolation;
    double multiplier, excess, firmness;
    double total; /* of the sum, or the size that a penalty's gap gives it */
    Index *order;
} CoordinateDescent;

typedef struct {
    double gain, violation;
    double give; /* how far the sum moves for each unit of price */
} Progress;

static double price(const CoordinateDescent *s) {
    const double wanted = s->multiplier + s->firmness * s->excess;
    return s->q->set->knapsack->rule == SUM_EQUAL ? wanted : larger(wanted, 0.0);
}

static void visit(CoordinateDescent *s, Index j, Progress *progress) {
    const Quadratic *q = s->q;
    const HessianRoot *root = q->metric->root;
    const Isa isa = q->set->context->isa;
    const Selection column = {j, 1, NULL};
    const double weight = knapsack_weight(q->set->knapsack, j);
    const double y = s->y[j];
    double slope = 0.0;
    major_dot(isa, root->columns, ENTRIES, column, s->rows, &slope);
    slope += q->residual[j] - root->offsets[j] * *s->offset + root->shifts[j] * (y - q->x[j]);

    const double charge = price(s) * weight;
    const double curvature =
        q->metric->diagonal[j] + (charge != 0.0) * s->firmness * weight * weight;
    const double above = larger(y - (slope + charge) / curvature, 0.0);
    const double below =
        q->set->common_lower < 0.0 ? smaller(y - (slope - charge) / curvature, 0.0) : 0.0;
    const double next = clamp(above + below, set_lower(q->set, j), set_upper(q->set, j));
    const double move = next - y;
    progress->give += y + move != 0.0 ? weight * weight / q->metric->diagonal[j] : 0.0;
    if (move == 0.0) {
        return;
    }
    major_axpy(isa, root->columns, ENTRIES, column, &move, s->rows);
    s->y[j] = next;
    *s->offset += root->offsets[j] * move;
    s->excess += weight * (fabs(s->y[j]) - fabs(y));
    progress->gain += curvature * move * move;
    /* A free coordinate's slope counts over its own size, as the others' do over the total. */
    const double unit = weight > 0.0 ? weight : s->total / (fabs(y) + fabs(move));
    progress->violation = larger(curvature * fabs(move) / unit, progress->violation);
}

/* The order is always the same, as the extrapolation needs. */
static Progress sweep(CoordinateDescent *s, Index count) {
    Progress progress = {0};
    for (Index i = 0; i < count; i++) {
        visit(s, s->order[i], &progress);
    }
    if (set_is_penalty(s->q->set)) {
        s->excess = 0.0;
    } else {
        s->multiplier = price(s);
        s->firmness = progress.give > 0.0 ? FIRMNESS / progress.give : 4.0 * s->firmness;
    }
    return progress;
}

/* Lists all the coordinates, or those in use, and counts them. */
static Index list_coordinates(CoordinateDescent *s, bool all) {
    Index count = 0;
    for (Index j = 0; j < s->q->set->dim; j++) {
        s->order[count] = j;
        count += all || s->y[j] != 0.0;
    }
    return count;
}

static Code begin(CoordinateDescent *s) {
    const Quadratic *q = s->q;
    const Knapsack *knapsack = q->set->knapsack;
    const Index dim = q->set->dim;
    RESERVE(q->set->context, s->order, dim);
    RESERVE_FRESH(q->set->context, s->y, sweep_size(q));
    s->rows = s->y + dim;
    s->offset = s->y + sweep_size(q) - 1;
    vector_copy(dim, q->x, s->y);
    vector_fill(sweep_size(q) - dim, 0.0, s->rows);
    TRY(extrapolation_begin(&s->extrapolation, q, s->y));
    s->excess = knapsack_sum(knapsack, q->x) - knapsack->total;
    s->multiplier = knapsack_multiplier(knapsack, q->x, q->residual);
    double give = 0.0;
    for (Index j = 0; j < dim; j++) {
        const double weight = knapsack_weight(knapsack, j);
        give +=
            q->x[j] != 0.0 || s->multiplier == 0.0 ? weight * weight / q->metric->diagonal[j] : 0.0;
    }
    s->firmness = give > 0.0 && !set_is_penalty(q->set) ? FIRMNESS / give : 0.0;
    s->total = set_is_penalty(q->set) ? larger(q->term->radius, DBL_MIN) : knapsack->total;
    return OK;
}

/* Sweeps over all coordinates alternate with runs over the support, which cost less. */
static Code descend(CoordinateDescent *s, bool *solved) {
    const Quadratic *q = s->q;
    const double total = s->total;
    Index count = list_coordinates(s, true);
    double first_violation = 0.0;
    double gain = 0.0;
    *solved = false;
    for (int t = 0; t < MAX_SWEEPS && !*solved; t++) {
        const bool whole = count == q->set->dim;
        TRY(context_spend(q->set->context, COUNT_ORACLE, whole));
        const Progress progress = sweep(s, count);
        TRY(context_poll(q->set->context));
        const double violation =
            larger(progress.violation, fabs(s->multiplier * s->excess) / total);
        first_violation = t == 0 ? violation : first_violation;
        gain += progress.gain;
        const bool settled = total * violation <= q->tolerance ||
                             (!q->metric->exact && violation <= VIOLATION_SHARE * first_violation &&
                              progress.gain <= GAIN_SHARE * gain);
        *solved = settled && whole;
        if (!*solved) {
            const Charge charge = {price(s), price(s) != 0.0 ? s->firmness : 0.0};
            double rise = 0.0;
            TRY(extrapolate(&s->extrapolation, q, charge, s->y, &rise));
            s->excess += rise;
        }
        count = list_coordinates(s, settled || t % 8 == 0);
    }
    return OK;
}

Code coordinate_descent(Quadratic *q, bool *solved) {
    RESERVE(q->set->context, q->descent, 1);
    CoordinateDescent *s = q->descent;
    s->q = q;
    TRY(begin(s));
    TRY(descend(s, solved));
    Knapsack boundary = *q->set->knapsack;
    boundary.rule = s->multiplier > 0.0 ? SUM_EQUAL : boundary.rule;
    knapsack_repair(&boundary, s->y);

    if (*solved && set_is_penalty(q->set)) { /* every move has lowered q */
        vector_copy(q->set->dim, s->y, q->x);
        return OK;
    }
    vector_copy(q->set->dim, s->y, q->trial);
    /* The multipliers guarantee nothing short of their limit, so y must prove itself. */
    TRY(quadratic_measure(q));
    if (quadratic_falls(q, 0.0)) {
        quadratic_accept(q, 1.0);
    } else {
        *solved = false;
    }
    return OK;
}
