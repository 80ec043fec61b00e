/* Fully corrective steps for vertices that are one-hot or at bounds. Each round asks which
 * coordinates the oracle would move, frees the best of them, and minimises over the face by
 * Newton's method, pinning whichever coordinates reach an end of their interval on the way. */
#include "condg/active_set.h"

#include "base/memory.h"
#include "linalg/cholesky.h"
#include "linalg/matrix/matrix.h"

/* A reduced gradient below this share of its terms is rounding error. */
static const double NOISE = 8.0 * DBL_EPSILON;
/* A round frees the coordinates whose gain is at least this share of the best. */
static const double GAIN_SHARE = 0.25;

enum { PINNED, FREE, REFUSED }; /* refused: freed in vain since x last moved */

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
    double *signs;         /* by coordinate */
    double *step, *normal; /* by free coordinate */
    double *gains;
} ActiveSet;

static double diagonal(const ActiveSet *s, Index j) { return s->matrix[j * (s->stride + 1)]; }
static double normal(const ActiveSet *s, Index j) {
    return s->signs[j] * knapsack_weight(s->knapsack, j);
}

/* The minimiser over the face, less x, with the multiplier of the sum. */
static void newton_step(ActiveSet *s) {
    const Knapsack *knapsack = s->knapsack;
    const Index m = s->factor.size;
    double along = 0.0;
    double length = 0.0;
    for (Index i = 0; knapsack->rule != SUM_FREE && i < m; i++) {
        const Index j = s->free[i];
        s->normal[i] = normal(s, j);
        along += s->normal[i] * s->residual[j] / diagonal(s, j);
        length += s->normal[i] * s->normal[i] / diagonal(s, j);
    }
    /* The multiplier is a penalty's price, or zero if no free coordinate counts towards a sum. */
    if (length == 0.0 || set_is_penalty(&knapsack->set)) {
        s->multiplier = knapsack->set.price;
        for (Index i = 0; i < m; i++) {
            s->step[i] = -(s->residual[s->free[i]] + s->multiplier * normal(s, s->free[i]));
        }
        cholesky_forward(s->context, &s->factor, s->step);
        cholesky_backward(s->context, &s->factor, s->step);
        return;
    }
    /* Taking out an estimate of the multiplier first keeps the solve from cancelling. */
    double slack = knapsack->total - knapsack_sum(knapsack, s->x);
    slack = slack > NOISE * knapsack->total ? slack : 0.0;
    const double estimate = slack > 0.0 ? 0.0 : -along / length;
    for (Index i = 0; i < m; i++) {
        s->step[i] = -(s->residual[s->free[i]] + estimate * s->normal[i]);
    }
    cholesky_forward(s->context, &s->factor, s->step);
    cholesky_forward(s->context, &s->factor, s->normal);
    double change =
        (vector_dot(m, s->normal, s->step) - slack) / vector_dot(m, s->normal, s->normal);
    const bool binds = knapsack->rule == SUM_EQUAL || estimate + change > 0.0;
    change = binds ? change : -estimate;
    s->multiplier = estimate + change;
    vector_add(m, -change, s->normal, s->step);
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
        s->step[i] = next - s->x[j];
        *moved = *moved || fabs(s->step[i]) > NOISE * fabs(next);
        s->x[j] = next;
    }
    if (length > 0.0) {
        const Index dim = s->knapsack->set.dim;
        const Matrix matrix = matrix_dense(dim, dim, s->matrix, s->stride);
        major_axpy(s->context->isa, &matrix, ENTRIES, (Selection){0, m, s->free}, s->step,
                   s->residual);
    }
    return blocker;
}

/* Rounding can leave a nearly singular matrix indefinite, and then the step may overflow. */
static Code minimise_on_face(ActiveSet *s, bool *sound) {
    for (;;) {
        newton_step(s);
        *sound = vector_finite(s->factor.size, s->step);
        if (!*sound) {
            return OK;
        }
        bool moved = false;
        const Index blocker = advance(s, &moved);
        for (Index j = 0; moved && j < s->knapsack->set.dim; j++) {
            s->states[j] = s->states[j] == FREE ? FREE : PINNED;
        }
        if (blocker < 0) {
            return OK;
        }
        s->states[s->free[blocker]] = moved ? PINNED : REFUSED;
        cholesky_remove(s->context, &s->factor, blocker);
        memmove(s->free + blocker, s->free + blocker + 1,
                (size_t)(s->factor.size - blocker) * sizeof *s->free);
        TRY(context_poll(s->context));
    }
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
    for (Index j = 0; *any && j < dim; j++) {
        if (s->gains[j] > 0.0 && s->gains[j] >= GAIN_SHARE * best) {
            s->free[s->factor.size] = j;
            s->states[j] = FREE;
            vector_gather((Subspace){s->factor.size + 1, s->free}, s->matrix + j * s->stride,
                          s->step);
            TRY(cholesky_append(s->context, &s->factor, s->step));
        }
    }
    return OK;
}

static Code begin(ActiveSet *s) {
    Index count = 0;
    memset(s->states, PINNED, (size_t)s->stride); /* for the coordinates that `resume` will add */
    for (Index j = 0; j < s->knapsack->set.dim; j++) {
        double low = 0.0;
        double high = 0.0;
        s->signs[j] = s->x[j] < 0.0 ? -1.0 : 1.0;
        knapsack_interval(s->knapsack, j, s->signs[j], &low, &high);
        s->states[j] = s->x[j] > low && s->x[j] < high ? FREE : PINNED;
        if (s->states[j] == FREE) {
            s->free[count++] = j;
        }
    }
    return cholesky_factor(s->context, &s->factor, s->matrix, s->stride, s->free, count);
}

Code active_set_minimise(ActiveSet **state, const Knapsack *knapsack, const double *matrix,
                         Index stride, bool resume, double *x, double *residual) {
    Context *context = knapsack->set.context;
    const Index dim = knapsack->set.dim;
    RESERVE(context, *state, 1);
    ActiveSet *s = *state;
    RESERVE(context, s->free, stride);
    RESERVE(context, s->states, stride);
    RESERVE(context, s->signs, stride);
    RESERVE(context, s->step, 3 * stride);
    s->normal = s->step + stride;
    s->gains = s->normal + stride;
    s->context = context;
    s->knapsack = knapsack;
    s->matrix = matrix;
    s->stride = stride;
    s->x = x;
    s->residual = residual;
    if (!resume) {
        TRY(begin(s));
    }
    for (Index j = 0; j < dim; j++) {
        s->states[j] = resume && x[j] == 0.0 && s->states[j] != FREE ? PINNED : s->states[j];
    }
    bool any = true;
    for (Index round = 0; any && round < 4 * dim + 16; round++) {
        bool sound = true;
        TRY(minimise_on_face(s, &sound));
        if (!sound) {
            break; /* the schedule will see little progress, and add damping */
        }
        /* Looking over all coordinates is a call of the set's oracle, unless it has none. */
        TRY(context_spend(context, COUNT_ORACLE, knapsack->set.lmo != NULL));
        TRY(release(s, &any));
        TRY(context_poll(context));
    }
    knapsack_repair(knapsack, x);
    return OK;
}

// NOLINTNEXTLINE(readability-non-const-parameter): it is an InnerSolver that never gives up
Code active_set(Quadratic *q, bool *solved) {
    (void)solved;
    return active_set_minimise(&q->active_set, q->set->knapsack, q->metric->matrix, q->set->dim,
                               false, q->x, q->residual);
}
