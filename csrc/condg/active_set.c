/* Fully corrective steps for vertices that are one-hot or at bounds. Each round asks which
 * coordinates the oracle would move, frees the best of them, and minimises over the face by
 * Newton's method, pinning whichever coordinates reach an end of their interval on the way. */
#include "condg/active_set.h"

#include "base/memory.h"
#include "linalg/cholesky.h"
#include "linalg/matrix/products.h"

/* A reduced gradient below this share of its terms is rounding error. */
static const double NOISE = 8.0 * DBL_EPSILON;
/* A round frees the coordinates whose gain is at least this share of the best. */
static const double GAIN_SHARE = 0.25;

/* Past this share of a factor's rows, removing them costs more than to factor afresh. */
static const double LOST_SHARE = 0.1;

/* Refused: freed in vain since x last moved. Kept: free, and in the factor from the last call. */
enum { PINNED, FREE, REFUSED, KEPT };

typedef struct ActiveSet {
    Context *context;
    const Knapsack *knapsack;
    const double *matrix;
    Index stride;
    double *x, *residual;
    double multiplier;

    Cholesky factor; /* of the free coordinates, in the order of `free` */
    Index *free;
    unsigned char *states;
    double *signs, *gains, *moves; /* by coordinate; the residual has yet to follow the moves */
    /* By free coordinate: U'^-1 times the Lagrangian's descent, and times the sum's normal. */
    double *descent, *normal;
    double *step;

    /* What the factor is of, if the metric had an edition: each free coordinate's label, and its
     * entry on the diagonal. */
    Index edition, *labels;
    double *diagonal;
} ActiveSet;

static double diagonal(const ActiveSet *s, Index j) { return s->matrix[j * (s->stride + 1)]; }
static double normal(const ActiveSet *s, Index j) {
    return s->signs[j] * knapsack_weight(s->knapsack, j);
}

static bool has_sum(const ActiveSet *s) {
    return s->knapsack->rule != SUM_FREE && !set_is_penalty(&s->knapsack->set);
}

/* The squared length of the sum's normal on the face; zero if the sum constrains nothing there. */
static double normal_length(const ActiveSet *s) {
    double length = 0.0;
    for (Index i = 0; has_sum(s) && i < s->factor.size; i++) {
        length += normal(s, s->free[i]) * normal(s, s->free[i]) / diagonal(s, s->free[i]);
    }
    return length;
}

static double find_slack(const ActiveSet *s) {
    const double slack = s->knapsack->total - knapsack_sum(s->knapsack, s->x);
    return slack > NOISE * s->knapsack->total ? slack : 0.0;
}

/* The first half of Newton's step, which stays valid as the face shrinks. Taking out an estimate of
 * the multiplier first keeps the solve from cancelling. */
static void solve_forward(ActiveSet *s) {
    const Index m = s->factor.size;
    const double length = normal_length(s);
    const bool tight = length > 0.0 && find_slack(s) == 0.0;
    s->multiplier = s->knapsack->set.price;
    for (Index i = 0; i < m; i++) {
        const Index j = s->free[i];
        s->normal[i] = normal(s, j);
        s->multiplier -= tight ? s->normal[i] * s->residual[j] / diagonal(s, j) / length : 0.0;
    }
    for (Index i = 0; i < m; i++) {
        s->descent[i] = -(s->residual[s->free[i]] + s->multiplier * s->normal[i]);
    }
    cholesky_forward(s->context, &s->factor, s->descent);
    if (has_sum(s)) {
        cholesky_forward(s->context, &s->factor, s->normal);
    }
}

/* The minimiser over the face, less x, with the multiplier of the sum. That is a penalty's price,
 * or zero if no free coordinate counts towards a sum. */
static void newton_step(ActiveSet *s) {
    const Index m = s->factor.size;
    const double length = normal_length(s);
    const double slack = length > 0.0 ? find_slack(s) : 0.0;
    bool binds = false;
    if (length > 0.0) {
        double change =
            (vector_dot(m, s->normal, s->descent) - slack) / vector_dot(m, s->normal, s->normal);
        binds = s->knapsack->rule == SUM_EQUAL || s->multiplier + change > 0.0;
        change = binds ? change : -s->multiplier;
        s->multiplier += change;
        vector_add(m, -change, s->normal, s->descent);
    } else {
        s->multiplier = s->knapsack->set.price;
    }
    vector_copy(m, s->descent, s->step);
    cholesky_backward(s->context, &s->factor, s->step);
    double drift = -slack;
    for (Index i = 0; binds && i < m; i++) {
        drift += normal(s, s->free[i]) * s->step[i];
    }
    for (Index i = 0; binds && i < m; i++) {
        s->step[i] -= drift / length * normal(s, s->free[i]) / diagonal(s, s->free[i]);
    }
}

/* Steps towards the minimiser. Returns the position of the coordinate that blocks it, or -1. */
static Index advance(ActiveSet *s, bool *moved) {
    const Index m = s->factor.size;
    Index blocker = -1;
    double length = 1.0;
    double end = 0.0;
    for (Index i = 0; i < m; i++) {
        const Index j = s->free[i];
        double low = 0.0;
        double high = 0.0;
        knapsack_interval(s->knapsack, j, s->signs[j], &low, &high);
        const double bound = s->step[i] < 0.0 ? low : high;
        if (s->step[i] != 0.0 && fabs(bound - s->x[j]) <= length * fabs(s->step[i])) {
            length = fabs((bound - s->x[j]) / s->step[i]);
            blocker = i;
            end = bound;
        }
    }
    *moved = false;
    for (Index i = 0; length > 0.0 && i < m; i++) {
        const Index j = s->free[i];
        double low = 0.0;
        double high = 0.0;
        knapsack_interval(s->knapsack, j, s->signs[j], &low, &high);
        const double next = i == blocker ? end : clamp(s->x[j] + length * s->step[i], low, high);
        *moved = *moved || fabs(next - s->x[j]) > NOISE * fabs(next);
        s->moves[j] += next - s->x[j];
        s->x[j] = next;
    }
    vector_scale(m, 1.0 - length, s->descent);
    return blocker;
}

static void pin(ActiveSet *s, Index position, Solved solved) {
    cholesky_remove_solved(s->context, &s->factor, position, solved);
    memmove(s->free + position, s->free + position + 1,
            (size_t)(s->factor.size - position) * sizeof *s->free);
}

/* Rounding can leave a nearly singular matrix indefinite, and then the step may overflow. */
static Code minimise_on_face(ActiveSet *s, bool *sound) {
    const Index dim = s->knapsack->set.dim;
    vector_fill(dim, 0.0, s->moves);
    solve_forward(s);
    for (;;) {
        newton_step(s);
        *sound = vector_finite(s->factor.size, s->step);
        if (!*sound) {
            break;
        }
        bool moved = false;
        const Index blocker = advance(s, &moved);
        for (Index j = 0; moved && j < dim; j++) {
            s->states[j] = s->states[j] == FREE ? FREE : PINNED;
        }
        if (blocker < 0) {
            break;
        }
        s->states[s->free[blocker]] = moved ? PINNED : REFUSED;
        pin(s, blocker, (Solved){s->descent, has_sum(s) ? 2 : 1, s->stride});
        TRY(context_poll(s->context));
    }
    const Matrix matrix = matrix_dense(dim, dim, s->matrix, s->stride);
    TRY(matrix_multiply_transposed(s->context, &matrix, ENTRIES, 1, s->moves, s->step));
    vector_add(dim, 1.0, s->step, s->residual);
    return OK;
}

/* Frees the pinned coordinates that promise most, judged by their own curvature. */
static Code release(ActiveSet *s, bool *any) {
    const Index dim = s->knapsack->set.dim;
    double best = 0.0;
    for (Index j = 0; j < dim; j++) {
        s->gains[j] = 0.0;
        if (s->states[j] != PINNED) {
            continue;
        }
        double direction = 0.0;
        const double descent =
            knapsack_descent(s->knapsack, j, s->x[j], s->residual[j], s->multiplier, &direction);
        if (descent > NOISE * fabs(s->residual[j])) {
            s->gains[j] = descent / sqrt(diagonal(s, j));
            s->signs[j] = s->x[j] == 0.0 ? direction : copysign(1.0, s->x[j]);
            best = larger(s->gains[j], best);
        }
    }
    *any = best > 0.0;
    Index count = s->factor.size;
    for (Index j = 0; *any && j < dim; j++) {
        if (s->gains[j] > 0.0 && s->gains[j] >= GAIN_SHARE * best) {
            s->free[count++] = j;
            s->states[j] = FREE;
        }
    }
    return cholesky_extend(s->context, &s->factor, s->matrix, s->stride, s->free, count);
}

/* Cuts the last call's factor down to the coordinates that are free now with the same entries, or
 * empties it if it has too few of them. Those that it keeps become KEPT. */
static void recall_factor(ActiveSet *s, Subspace labels) {
    Index lost = 0;
    for (Index i = 0; i < s->factor.size; i++) {
        const Index j = subspace_find(labels, s->labels[i]);
        s->free[i] = j >= 0 && s->states[j] == FREE && diagonal(s, j) == s->diagonal[i] ? j : -1;
        lost += s->free[i] < 0;
    }
    s->factor.size = (double)lost > LOST_SHARE * (double)s->factor.size ? 0 : s->factor.size;
    for (Index i = s->factor.size - 1; i >= 0; i--) {
        if (s->free[i] < 0) {
            pin(s, i, (Solved){0});
        } else {
            s->states[s->free[i]] = KEPT;
        }
    }
}

static void remember_factor(ActiveSet *s, const Metric *metric) {
    s->edition = metric->edition;
    for (Index i = 0; i < s->factor.size; i++) {
        s->labels[i] = subspace_at(metric->labels, s->free[i]);
        s->diagonal[i] = diagonal(s, s->free[i]);
    }
}

/* `metric` is the matrix's, or NULL. */
static Code begin(ActiveSet *s, const Metric *metric) {
    const Index dim = s->knapsack->set.dim;
    memset(s->states, PINNED, (size_t)s->stride); /* for the coordinates that `resume` will add */
    for (Index j = 0; j < dim; j++) {
        double low = 0.0;
        double high = 0.0;
        s->signs[j] = s->x[j] < 0.0 ? -1.0 : 1.0;
        knapsack_interval(s->knapsack, j, s->signs[j], &low, &high);
        s->states[j] = s->x[j] > low && s->x[j] < high ? FREE : PINNED;
    }
    if (metric && metric->edition > 0 && metric->edition == s->edition) {
        recall_factor(s, metric->labels);
    } else {
        s->factor.size = 0;
    }
    s->edition = 0;
    Index count = s->factor.size;
    for (Index j = 0; j < dim; j++) {
        if (s->states[j] == FREE) {
            s->free[count++] = j;
        }
        s->states[j] = s->states[j] == PINNED ? PINNED : FREE;
    }
    return (s->factor.size > 0 ? cholesky_extend : cholesky_factor)(
        s->context, &s->factor, s->matrix, s->stride, s->free, count);
}

static Code bind(ActiveSet **state, const Knapsack *knapsack, const double *matrix, Index stride,
                 double *x, double *residual) {
    Context *context = knapsack->set.context;
    RESERVE(context, *state, 1);
    ActiveSet *s = *state;
    RESERVE(context, s->free, stride);
    RESERVE(context, s->labels, stride);
    RESERVE(context, s->diagonal, stride);
    RESERVE(context, s->states, stride);
    RESERVE(context, s->signs, stride);
    RESERVE(context, s->descent, 5 * stride);
    s->normal = s->descent + stride;
    s->step = s->normal + stride;
    s->gains = s->step + stride;
    s->moves = s->gains + stride;
    s->context = context;
    s->knapsack = knapsack;
    s->matrix = matrix;
    s->stride = stride;
    s->x = x;
    s->residual = residual;
    return OK;
}

static Code minimise(ActiveSet *s) {
    const Set *set = &s->knapsack->set;
    bool any = true;
    for (Index round = 0; any && round < 4 * set->dim + 16; round++) {
        bool sound = true;
        TRY(minimise_on_face(s, &sound));
        if (!sound) {
            break; /* the schedule will see little progress, and add damping */
        }
        /* Looking over all coordinates is a call of the set's oracle, unless it has none. */
        TRY(context_spend(s->context, COUNT_ORACLE, set->lmo != NULL));
        TRY(release(s, &any));
        TRY(context_poll(s->context));
    }
    knapsack_repair(s->knapsack, s->x);
    return OK;
}

Code active_set_minimise(ActiveSet **state, const Knapsack *knapsack, const double *matrix,
                         Index stride, bool resume, double *x, double *residual) {
    TRY(bind(state, knapsack, matrix, stride, x, residual));
    ActiveSet *s = *state;
    TRY(resume ? OK : begin(s, NULL));
    for (Index j = 0; resume && j < knapsack->set.dim; j++) {
        s->states[j] = x[j] == 0.0 && s->states[j] != FREE ? PINNED : s->states[j];
    }
    return minimise(s);
}

// NOLINTNEXTLINE(readability-non-const-parameter): it is an InnerSolver that never gives up
Code active_set(Quadratic *q, bool *solved) {
    (void)solved;
    TRY(bind(&q->active_set, q->set->knapsack, q->metric->matrix, q->set->dim, q->x, q->residual));
    TRY(begin(q->active_set, q->metric));
    TRY(minimise(q->active_set));
    remember_factor(q->active_set, q->metric);
    return OK;
}
