/* Projection on the sorted-L1 ball in a diagonal metric h. For a given multiplier the sizes y solve
 *
 *     minimise the sum of h_j (y_j - |x_j|)^2 / 2 + multiplier times the sum of w_i y_(i).
 *
 * Unless h is even, y need not be in the order of |x|, so pooling adjacent violators will not do.
 * The decomposition algorithm for submodular functions does: give a block its best common level,
 * and split off the entries that together would rise from it. */
#include "sets/balls/ordered_ball.h"

typedef struct {
    const OrderedBall *ball;
    const double *weights, *x;
    double multiplier;
    Index nonzero;     /* entries of x; `forces` holds their h |x| in order */
    Index alive;       /* entries of y; `order` and `levels` hold them */
    double norm, fall; /* of y, and how fast that falls with the multiplier */
} Shrinkage;

/* Returns how many of the block's entries rise from its level, and puts those first. If none does,
 * it is a cluster of y. */
static Index split(Shrinkage *s, Index first, Index count) {
    Ranked *block = s->ball->order + first;
    const double *prices = s->ball->weights + first;
    const double price = vector_sum(count, prices);
    double stiffness = 0.0;
    double force = 0.0;
    Index stiffest = 0;
    for (Index i = 0; i < count; i++) {
        const double weight = s->weights[block[i].at];
        stiffness += weight;
        force += weight * fabs(s->x[block[i].at]);
        stiffest = weight > s->weights[block[stiffest].at] ? i : stiffest;
    }
    const double level = (force - s->multiplier * price) / stiffness;
    /* The forces at that level balance the price, which gives the one that would cancel most. */
    double rest = s->multiplier * price;
    for (Index i = 0; i < count; i++) {
        block[i].key = s->weights[block[i].at] * (fabs(s->x[block[i].at]) - level);
        rest -= i == stiffest ? 0.0 : block[i].key;
    }
    block[stiffest].key = rest;
    ranking_sort(count, block, s->ball->spare);
    const Index rising = ordered_ball_gainers(count - 1, block, s->multiplier, prices);
    if (rising == 0) {
        vector_fill(count, larger(level, 0.0), s->ball->levels + first);
        s->norm += price * larger(level, 0.0);
        s->fall += price * price / stiffness;
    }
    return rising;
}

/* The first split is at the level zero. */
static Code shrink(Shrinkage *s) {
    const OrderedBall *ball = s->ball;
    s->alive = ordered_ball_gainers(s->nonzero, ball->forces, s->multiplier, ball->weights);
    memcpy(ball->order, ball->forces, (size_t)s->alive * sizeof *ball->order);
    s->norm = s->fall = 0.0;
    Index depth = 0;
    ball->ends[0] = s->alive;
    for (Index first = 0; first < s->alive;) {
        const Index rising = split(s, first, ball->ends[depth] - first);
        if (rising > 0) {
            ball->ends[++depth] = first + rising;
        } else {
            first = ball->ends[depth--];
        }
    }
    return context_poll(ball->set.context);
}

/* The norm is piecewise linear and falling in the multiplier, so Newton's method lands on the root
 * once it is on the right piece; a bracket guards it. */
static Code find_multiplier(Shrinkage *s) {
    enum { MAX_STEPS = 200 };
    const double radius = s->ball->set.radius;
    double low = 0.0;
    double high = ordered_ball_dual_norm(s->ball, s->nonzero, s->ball->forces, &(Index){0});
    for (int step = 0; step < MAX_STEPS; step++) {
        const double excess = s->norm - radius;
        *(excess > 0.0 ? &low : &high) = s->multiplier;
        double next = s->multiplier + excess / s->fall;
        if (step > 0 && (fabs(excess) <= 16.0 * DBL_EPSILON * radius || next == s->multiplier)) {
            break;
        }
        next = next > low && next < high ? next : 0.5 * (low + high);
        if (step > 0 && !(next > low && next < high)) {
            break;
        }
        s->multiplier = next;
        TRY(shrink(s));
    }
    return OK;
}

/* Turns the sizes in `forces` into h |x|, in order. */
static void find_forces(Shrinkage *s) {
    const OrderedBall *ball = s->ball;
    for (Index i = 0; i < s->nonzero; i++) {
        s->fall += ball->weights[i] * ball->weights[i] / s->weights[ball->forces[i].at];
        ball->forces[i].key *= s->weights[ball->forces[i].at];
    }
    ranking_sort(s->nonzero, ball->forces, ball->spare);
}

static void write_answer(const Shrinkage *s, double *x) {
    const OrderedBall *ball = s->ball;
    for (Index i = 0; i < s->alive; i++) {
        ball->order[i].key = copysign(ball->levels[i], x[ball->order[i].at]);
    }
    vector_fill(ball->set.dim, 0.0, x);
    for (Index i = 0; i < s->alive; i++) {
        x[ball->order[i].at] += ball->order[i].key;
    }
}

static Code project(Set *set, const double *weights, double *x) {
    const OrderedBall *ball = (OrderedBall *)set;
    Shrinkage s = {ball, weights, x, .nonzero = ordered_ball_sort(ball, x, 0.0, ball->forces)};
    s.norm = ordered_ball_norm(ball, s.nonzero, ball->forces);
    if (!(s.norm > (1.0 + 16.0 * DBL_EPSILON) * set->radius) || set->radius == 0.0) {
        vector_scale(set->dim, s.norm > set->radius ? set->radius / s.norm : 1.0, x);
        return OK;
    }
    find_forces(&s);
    TRY(find_multiplier(&s));
    write_answer(&s, x);
    ordered_ball_repair(ball, x);
    return OK;
}

static Code shrink_by(Set *set, const double *weights, double multiplier, double *x) {
    const OrderedBall *ball = (OrderedBall *)set;
    Shrinkage s = {ball, weights, x, multiplier,
                   .nonzero = ordered_ball_sort(ball, x, 0.0, ball->forces)};
    find_forces(&s);
    TRY(shrink(&s));
    write_answer(&s, x);
    return OK;
}

static double rise(Set *set, const double *from, const double *to) {
    const OrderedBall *ball = (OrderedBall *)set;
    const Index before = from ? ordered_ball_sort(ball, from, 0.0, ball->forces) : 0;
    const Index after = ordered_ball_sort(ball, to, 0.0, ball->order);
    double sum = 0.0;
    for (Index i = 0; i < index_max(before, after); i++) {
        sum += ball->weights[i] *
               ((i < after ? ball->order[i].key : 0.0) - (i < before ? ball->forces[i].key : 0.0));
    }
    return sum;
}

const Projection ordered_projection = {project, keep_weights, false};
const Norm ordered_norm = {rise, shrink_by, NULL};
