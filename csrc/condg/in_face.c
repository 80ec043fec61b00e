/* CondG for a polytope whose constraints are known. A step towards the oracle's vertex releases
 * constraints; Newton's method then minimises over the face, holding each constraint that it meets.
 * So a face costs a few linear programs rather than one for each of its dimensions, and since no
 * multiplier is needed, dependent constraints and degenerate vertices do no harm. */
#include "condg/in_face.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/cholesky.h"
#include "sets/constraints.h"

/* A face with more free coordinates than this (three matrices of 32 MB) is left to the hull. */
enum { MAX_FREE = 2000, MAX_ROUNDS = 200, MAX_IDLE_ROUNDS = 3, MAX_RESTARTS = 50 };
/* A slack, or a drift off a held constraint, below this share of the size of x is rounding. */
static const double TIGHT = 1e-13;
/* A normal with less than this length along the face depends on those that are held. */
static const double DEPENDENT = 1e-12;

typedef struct InFace {
    const Quadratic *q;
    const Constraints *constraints;
    Index *free;
    Index count; /* of the free coordinates */
    Index rank;  /* the dimension of the face */
    /* A row for each free coordinate, whose first `rank` columns span the face; then a row with the
     * slope of q along each column. The stride is `count`. */
    double *basis;
    double *normal; /* of a constraint, in that basis */
    double *slacks, *rates;
    bool *held;
    double *start, *step, *product;
    Cholesky factor;
} InFace;

static double *row_at(const InFace *f, Index i) { return f->basis + i * f->count; }

/* Reflects the basis so that only its last column crosses the normal, and drops that column. */
INLINE void drop_normal(InFace *f) {
    double *v = f->normal;
    const Index last = f->rank - 1;
    const double length = copysign(sqrt(vector_dot(f->rank, v, v)), v[last]);
    if (length == 0.0) {
        return;
    }
    v[last] += length;
    const double factor = -1.0 / (length * v[last]);
    for (Index i = 0; i <= f->count; i++) {
        vector_add(last, factor * vector_dot(f->rank, row_at(f, i), v), v, row_at(f, i));
    }
    f->rank = last;
}
SIMD_VARIANTS(void, drop_normal, (InFace * f), drop_normal(f));

/* out = the whole vector `whole` in the basis */
static void express(const InFace *f, const double *whole, double *out) {
    vector_fill(f->rank, 0.0, out);
    for (Index i = 0; i < f->count; i++) {
        if (whole[f->free[i]] != 0.0) {
            vector_add(f->rank, whole[f->free[i]], row_at(f, i), out);
        }
    }
}

static void express_row(const InFace *f, Index row) {
    const Set *set = f->q->set;
    const double one = 1.0;
    vector_fill(set->dim, 0.0, f->product);
    lines_add(set->context->isa, &f->constraints->rows, ENTRIES, (Lines){row, 1, NULL}, &one,
              f->product);
    express(f, f->product, f->normal);
}

/* The largest entry of a vector, in the units in which the rows have entries of about 1. */
static double size_of(const InFace *f, const double *x) {
    double size = 0.0;
    for (Index j = 0; j < f->q->set->dim; j++) {
        size = larger(fabs(x[j]) / f->constraints->units[j], size);
    }
    return size;
}

/* Finds the face that holds x, with a basis that is orthonormal in the constraints' units. */
static Code find_face(InFace *f) {
    const Set *set = f->q->set;
    const Constraints *c = f->constraints;
    RESERVE(set->context, f->basis, (f->count + 1) * f->count);
    vector_fill((f->count + 1) * f->count, 0.0, f->basis);
    for (Index i = 0; i < f->count; i++) {
        row_at(f, i)[i] = c->units[f->free[i]];
    }
    f->rank = f->count;
    TRY(matrix_multiply(set->context, &c->rows, ENTRIES, 1, f->q->x, f->slacks));
    const double size = size_of(f, f->q->x);
    for (Index row = c->rows.rows - 1; row >= 0 && f->rank > 0; row--) {
        f->slacks[row] = c->sides[row] - f->slacks[row];
        f->held[row] =
            row >= c->inequalities || f->slacks[row] <= TIGHT * (size + fabs(c->sides[row]));
        if (f->held[row]) {
            express_row(f, row);
            if (vector_largest(f->rank, f->normal) > DEPENDENT) {
                drop_normal_for[set->context->isa](f);
            }
            TRY(context_poll(set->context));
        }
    }
    return OK;
}

/* Makes the basis orthonormal in the metric, so that Newton's step in it is minus the slopes. */
static Code adapt_basis(InFace *f) {
    const Quadratic *q = f->q;
    Context *context = q->set->context;
    double *products = NULL;
    RESERVE(context, products, f->rank * (f->count + f->rank));
    double *matrix = products + f->rank * f->count;
    vector_fill(q->set->dim, 0.0, f->step);
    for (Index k = 0; k < f->rank; k++) {
        for (Index i = 0; i < f->count; i++) {
            f->step[f->free[i]] = row_at(f, i)[k];
        }
        TRY(q->metric->apply(q->metric, f->step, f->product));
        vector_gather((Subspace){f->count, f->free}, f->product, products + k * f->count);
        TRY(context_poll(context));
    }
    TRY(blas_gemm(context, 'N', 'N', f->rank, f->rank, f->count, 1.0, f->basis, f->count, products,
                  f->count, 0.0, matrix, f->rank));
    for (Index k = 0; k < f->rank; k++) { /* more than the rounding in a singular one */
        matrix[k * (f->rank + 1)] *= 1.0 + TIGHT;
    }
    TRY(cholesky_factor(context, &f->factor, matrix, f->rank, NULL, f->rank));
    memory_release(context, products);
    for (Index i = 0; i < f->count; i++) {
        cholesky_forward(context, &f->factor, row_at(f, i));
        TRY(context_poll(context));
    }
    express(f, q->residual, row_at(f, f->count));
    return OK;
}

/* The share of the step at which a constraint is first met, and which: a row, or the number of rows
 * plus a place in `free`, or -1 for none. */
static double find_blocker(const InFace *f, Index *blocker) {
    const Set *set = f->q->set;
    const Index rows = f->constraints->rows.rows;
    const double noise = 0.1 * TIGHT * size_of(f, f->step);
    double share = 1.0;
    *blocker = -1;
    for (Index i = 0; i < rows + f->count; i++) {
        double rate = 0.0;
        double room = 0.0;
        if (i < rows) {
            rate = f->held[i] ? 0.0 : f->rates[i];
            room = larger(f->slacks[i], 0.0);
        } else {
            const Index j = f->free[i - rows];
            const double bound = f->step[j] < 0.0 ? set_lower(set, j) : set_upper(set, j);
            rate = fabs(f->step[j]) / f->constraints->units[j];
            room = fabs(bound - f->q->x[j]) / f->constraints->units[j];
        }
        if (rate > noise && room < share * rate) {
            share = room / rate;
            *blocker = i;
        }
    }
    return share;
}

/* Takes Newton steps, on ever smaller faces, until one is whole. Sets `*drifted` instead if the
 * basis has gathered so much rounding error that a step would leave a held constraint. */
static Code descend(InFace *f, bool *drifted) {
    const Set *set = f->q->set;
    const Index rows = f->constraints->rows.rows;
    double *x = f->q->x;
    double *slopes = row_at(f, f->count);
    for (Index blocker = 0, t = 0; blocker >= 0 && f->rank > 0 && t < f->count; t++) {
        for (Index i = 0; i < f->count; i++) {
            f->step[f->free[i]] = -vector_dot(f->rank, row_at(f, i), slopes);
        }
        TRY(matrix_multiply(set->context, &f->constraints->rows, ENTRIES, 1, f->step, f->rates));
        const double share = find_blocker(f, &blocker);
        const double allowed = TIGHT * (size_of(f, x) + share * size_of(f, f->step));
        *drifted = !vector_finite(set->dim, f->step);
        for (Index row = 0; row < rows; row++) {
            *drifted = *drifted || (f->held[row] && share * fabs(f->rates[row]) > allowed);
        }
        if (*drifted) {
            return OK;
        }
        for (Index i = 0; i < f->count; i++) {
            const Index j = f->free[i];
            x[j] = clamp(x[j] + share * f->step[j], set_lower(set, j), set_upper(set, j));
        }
        vector_add(rows, -share, f->rates, f->slacks);
        vector_scale(f->rank, 1.0 - share, slopes);
        if (blocker >= rows) {
            const Index j = f->free[blocker - rows];
            x[j] = f->step[j] < 0.0 ? set_lower(set, j) : set_upper(set, j);
            vector_copy(f->rank, row_at(f, blocker - rows), f->normal);
            drop_normal_for[set->context->isa](f);
            vector_fill(f->rank, 0.0, row_at(f, blocker - rows));
        } else if (blocker >= 0) {
            f->held[blocker] = true;
            express_row(f, blocker);
            drop_normal_for[set->context->isa](f);
        }
        TRY(context_poll(set->context));
    }
    return OK;
}

/* Minimises q over the face that holds x. Sets `*fits` to false if that face is too large. */
static Code minimise_on_face(InFace *f, bool *fits) {
    const Quadratic *q = f->q;
    const Index dim = q->set->dim;
    bool drifted = true;
    for (int restart = 0; drifted && restart < MAX_RESTARTS; restart++) {
        drifted = false;
        f->count = 0;
        for (Index j = 0; j < dim; j++) {
            f->free[f->count] = j;
            f->count += q->x[j] > set_lower(q->set, j) && q->x[j] < set_upper(q->set, j);
        }
        *fits = f->count <= MAX_FREE;
        f->rank = 0;
        if (*fits && f->count > 0) {
            TRY(find_face(f));
        }
        if (f->rank == 0) {
            return OK;
        }
        vector_copy(dim, q->x, f->start);
        TRY(adapt_basis(f));
        TRY(descend(f, &drifted));
        drifted = drifted && !vector_equal(dim, q->x, f->start);
        vector_subtract(dim, q->x, f->start, f->step);
        TRY(q->metric->apply(q->metric, f->step, f->product));
        vector_add(dim, 1.0, f->product, q->residual);
    }
    return OK;
}

static Code reserve(InFace **state, const Quadratic *q) {
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    const Index rows = q->set->constraints->rows.rows;
    RESERVE(context, *state, 1);
    InFace *f = *state;
    f->q = q;
    f->constraints = q->set->constraints;
    RESERVE(context, f->free, dim + 1);
    RESERVE(context, f->held, rows);
    RESERVE(context, f->normal, 4 * dim + 2 * rows);
    f->start = f->normal + dim;
    f->step = f->start + dim;
    f->product = f->step + dim;
    f->slacks = f->product + dim;
    f->rates = f->slacks + rows;
    return OK;
}

Code in_face_solve(InFace **state, const Quadratic *q, bool *solved) {
    const Index dim = q->set->dim;
    TRY(reserve(state, q));
    InFace *f = *state;
    *solved = false;
    for (int round = 0, idle = 0; round < MAX_ROUNDS && !*solved; round++) {
        bool fits = true;
        double gap = 0.0;
        TRY(minimise_on_face(f, &fits));
        if (!fits) {
            return OK;
        }
        TRY(quadratic_gap(q, &gap));
        if (gap <= q->tolerance) {
            *solved = true;
            return OK;
        }
        vector_subtract(dim, q->vertex, q->x, f->step);
        TRY(q->metric->apply(q->metric, f->step, f->product));
        const double share = gap / larger(vector_dot(dim, f->step, f->product), gap);
        /* A step too short to release a constraint shows that rounding has taken over. */
        idle += share * size_of(f, f->step) <= TIGHT * size_of(f, q->x);
        *solved = idle == MAX_IDLE_ROUNDS;
        vector_approach(dim, share, q->vertex, q->x);
        vector_add(dim, share, f->product, q->residual);
    }
    return OK;
}
