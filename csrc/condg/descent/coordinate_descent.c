/* Coordinate descent, for one-hot vertices or by blocks for a penalty on groups. A constraint on
 * the sum is kept by the method of multipliers: a move changes the price of the sum at once, so a
 * sweep trades weight between vertices as pairwise steps would, at the cost of one column a move. A
 * penalty's price is fixed. */
#include "condg/inner_solvers.h"

#include "base/memory.h"
#include "condg/descent/extrapolation.h"
#include "condg/descent/group_step.h"
#include "sets/balls/groups.h"
#include "sets/knapsack.h"

/* How firmly the price answers an excess, against the curvature along the face's normal. */
static const double FIRMNESS = 2.0;
/* Far from the optimum the gap asks for more than the quadratic model deserves. A sweep whose
 * largest violation and gain are these shares of the first one's and of the total will do. */
static const double VIOLATION_SHARE = 0.05;
static const double GAIN_SHARE = 1e-3;
/* Every few sweeps one is over all coordinates. If in that time the gain has not fallen to the next
 * share, conjugate gradients would be faster: a few large eigenvalues slow the sweeps, but not
 * them.
 */
enum { MAX_SWEEPS = 100, WHOLE_EVERY = 8 };
static const double SLOW_SHARE = 0.05;

typedef struct CoordinateDescent {
    const Quadratic *q;
    double *y; /* see iterate.h */
    Extrapolation extrapolation;
    double multiplier, excess, firmness;
    double total;             /* of the sum, or the size that a penalty's gap gives it */
    Index rest, next_rest;    /* calls that it sits out after giving up; they double each time */
    Index *order;             /* the coordinates or groups of a sweep */
    double *blocks, *scratch; /* M on each group, whose first entry is zero until it is needed */
} CoordinateDescent;

typedef struct {
    double gain, violation;
    double misalignment; /* what groups add to the gap by their slopes along y */
    double give;         /* how far the sum moves for each unit of price */
} Progress;

static double price(const CoordinateDescent *s) {
    const double wanted = s->multiplier + s->firmness * s->excess;
    return s->q->set->groups || s->q->set->knapsack->rule == SUM_EQUAL ? wanted
                                                                       : larger(wanted, 0.0);
}

static void visit(CoordinateDescent *s, Index j, Progress *progress) {
    const Quadratic *q = s->q;
    const double weight = knapsack_weight(q->set->knapsack, j);
    const double y = s->y[j];
    const double slope = iterate_slope(q, s->y, j);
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
    iterate_assign(q, j, next, s->y);
    s->excess += weight * (fabs(s->y[j]) - fabs(y));
    progress->gain += curvature * move * move;
    /* A free coordinate's slope counts over its own size, as the others' do over the total. */
    const double unit = weight > 0.0 ? weight : s->total / (fabs(y) + fabs(move));
    progress->violation = larger(curvature * fabs(move) / unit, progress->violation);
}

static void visit_group(CoordinateDescent *s, Index g, Progress *progress) {
    const Quadratic *q = s->q;
    const Groups *groups = q->set->groups;
    const Subspace members = group_members(groups, g);
    const Index m = members.dim;
    const double charge = s->multiplier * groups->prices[g];
    double y[MAX_GROUP];
    double slope[MAX_GROUP];
    double square = 0.0;
    double steepness = 0.0;
    double along = 0.0;
    for (Index a = 0; a < m; a++) {
        y[a] = s->y[members.coordinates[a]];
        slope[a] = iterate_slope(q, s->y, members.coordinates[a]);
        square += y[a] * y[a];
        steepness += slope[a] * slope[a];
        along += slope[a] * y[a];
    }
    const double excess = sqrt(steepness) - charge;
    if (square == 0.0 && excess <= 0.0) {
        return;
    }
    progress->misalignment += fabs(charge * sqrt(square) + along);
    double *block = s->blocks + groups->starts[g] * groups->largest;
    if (block[0] == 0.0) {
        iterate_block(q, members, s->scratch, block);
    }
    progress->gain += group_step(m, block, charge, slope, y);
    for (Index a = 0; a < m; a++) {
        iterate_assign(q, members.coordinates[a], y[a], s->y);
    }
    const double unit = charge > 0.0 ? groups->prices[g] : s->total / sqrt(vector_dot(m, y, y));
    progress->violation = larger(excess / unit, progress->violation);
}

/* The order is always the same, as the extrapolation needs. */
static Progress sweep(CoordinateDescent *s, Index count) {
    Progress progress = {0};
    for (Index i = 0; i < count; i++) {
        (s->q->set->groups ? visit_group : visit)(s, s->order[i], &progress);
    }
    if (set_is_penalty(s->q->set)) {
        s->excess = 0.0;
    } else {
        s->multiplier = price(s);
        s->firmness = progress.give > 0.0 ? FIRMNESS / progress.give : 4.0 * s->firmness;
    }
    return progress;
}

static Index count_blocks(const Set *set) { return set->groups ? set->groups->count : set->dim; }

/* Lists all the coordinates or groups, or those in use, and counts them. */
static Index list_blocks(CoordinateDescent *s, bool all) {
    const Groups *groups = s->q->set->groups;
    Index count = 0;
    for (Index i = 0; i < count_blocks(s->q->set); i++) {
        const Subspace members = groups ? group_members(groups, i) : (Subspace){1, &i};
        bool used = all;
        for (Index a = 0; !used && a < members.dim; a++) {
            used = s->y[members.coordinates[a]] != 0.0;
        }
        s->order[count] = i;
        count += used;
    }
    return count;
}

static void begin_multipliers(CoordinateDescent *s) {
    const Quadratic *q = s->q;
    const Knapsack *knapsack = q->set->knapsack;
    s->excess = knapsack_sum(knapsack, q->x) - knapsack->total;
    s->multiplier = knapsack_multiplier(knapsack, q->x, q->residual);
    double give = 0.0;
    for (Index j = 0; j < q->set->dim; j++) {
        const double weight = knapsack_weight(knapsack, j);
        give +=
            q->x[j] != 0.0 || s->multiplier == 0.0 ? weight * weight / q->metric->diagonal[j] : 0.0;
    }
    s->firmness = give > 0.0 ? FIRMNESS / give : 0.0;
    s->total = knapsack->total;
}

static Code begin(CoordinateDescent *s) {
    const Quadratic *q = s->q;
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    const Index size = iterate_size(q);
    RESERVE(context, s->order, dim);
    RESERVE_FRESH(context, s->y, size);
    vector_copy(dim, q->x, s->y);
    vector_fill(size - dim, 0.0, s->y + dim);
    if (q->set->groups) {
        const Index entries = dim * q->set->groups->largest;
        RESERVE_FRESH(context, s->blocks, entries + size);
        vector_fill(entries + size, 0.0, s->blocks);
        s->scratch = s->blocks + entries;
    }
    s->multiplier = q->set->price;
    s->excess = s->firmness = 0.0;
    s->total = larger(q->term->radius, DBL_MIN);
    if (!set_is_penalty(q->set)) {
        begin_multipliers(s);
    }
    return extrapolation_begin(&s->extrapolation, q, s->y);
}

/* Sweeps over all coordinates alternate with runs over the support, which cost less. */
static Code descend(CoordinateDescent *s, bool *solved) {
    const Quadratic *q = s->q;
    const double total = s->total;
    Index count = list_blocks(s, true);
    double first_violation = 0.0;
    double gain = 0.0;
    double earlier_gain = INFINITY;
    *solved = false;
    for (int t = 0; t < MAX_SWEEPS && !*solved; t++) {
        const bool whole = count == count_blocks(q->set);
        TRY(context_spend(q->set->context, COUNT_ORACLE, whole));
        const Progress progress = sweep(s, count);
        TRY(context_poll(q->set->context));
        const double violation = larger(
            progress.violation, (fabs(s->multiplier * s->excess) + progress.misalignment) / total);
        first_violation = t == 0 ? violation : first_violation;
        gain += progress.gain;
        const bool settled = total * violation <= q->tolerance ||
                             (!q->metric->exact && violation <= VIOLATION_SHARE * first_violation &&
                              progress.gain <= GAIN_SHARE * gain);
        *solved = settled && whole;
        if (!settled && t % WHOLE_EVERY == 0 && t > 0) {
            if (progress.gain > SLOW_SHARE * earlier_gain) {
                break;
            }
            earlier_gain = progress.gain;
        }
        if (!*solved) {
            const Charge charge = {price(s), price(s) != 0.0 ? s->firmness : 0.0};
            double rise = 0.0;
            TRY(extrapolate(&s->extrapolation, q, charge, s->y, &rise));
            s->excess += rise;
        }
        count = list_blocks(s, settled || t % WHOLE_EVERY == 0);
    }
    return OK;
}

bool coordinate_descent_takes(const Set *set) {
    return set_is_one_hot(set) ||
           (set_is_penalty(set) && set->groups && set->groups->largest <= MAX_GROUP);
}

Code coordinate_descent(Quadratic *q, bool *solved) {
    RESERVE(q->set->context, q->descent, 1);
    CoordinateDescent *s = q->descent;
    s->q = q;
    if (s->rest > 0) {
        s->rest--;
        *solved = false;
        return OK;
    }
    TRY(begin(s));
    TRY(descend(s, solved));
    s->rest = *solved ? 0 : s->next_rest;
    s->next_rest = *solved ? 0 : 2 * s->next_rest + 1;
    if (*solved && set_is_penalty(q->set)) { /* every move has lowered q */
        vector_copy(q->set->dim, s->y, q->x);
        return OK;
    }
    vector_copy(q->set->dim, s->y, q->trial);
    if (!set_is_penalty(q->set)) {
        Knapsack boundary = *q->set->knapsack;
        boundary.rule = s->multiplier > 0.0 ? SUM_EQUAL : boundary.rule;
        knapsack_repair(&boundary, q->trial);
    }
    /* The multipliers guarantee nothing short of their limit, so y must prove itself. */
    TRY(quadratic_measure(q));
    if (quadratic_falls(q, 0.0)) {
        quadratic_accept(q, 1.0);
    } else {
        *solved = false;
    }
    return OK;
}
