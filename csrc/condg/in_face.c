/* CondG for a polytope whose constraints are known. A step towards the oracle's vertex releases
 * constraints; Newton's method then minimises over the face, holding each constraint that it meets.
 * So a face costs a few linear programs rather than one for each of its dimensions, and since no
 * multiplier is needed, dependent constraints and degenerate vertices do no harm. */
#include "condg/inner_solvers.h"

#include "base/memory.h"
#include "condg/null_space.h"
#include "linalg/blas.h"
#include "linalg/cholesky.h"
#include "linalg/matrix/products.h"

/* A face with more free coordinates than this (three matrices of 32 MB) is too large. */
enum { MAX_FREE = 2000, MAX_ROUNDS = 200, RESTORATIONS = 2 };
/* A normal that has shrunk to this share of its terms depends on those that are held. */
static const double DEPENDENT = 1e-13;
/* The oracle is asked within this multiple of the quadratic's own length. A vertex beyond that
 * would be chosen for the rounding in the residual, and would round away all else. */
static const double REACH = 1e3;

typedef struct InFace {
    const Quadratic *q;
    NullSpace face;  /* its spare row holds the slope of q along each column */
    double *scales;  /* the move of each coordinate that has length 1 in the metric's diagonal */
    double *lengths; /* of each row of the basis, when it was made orthonormal */
    double *rates;   /* of each row along the step */
    bool *held;
    double *sound, *last_residual; /* the last x known to be in the polytope, and its residual */
    double *start, *step;
    Cholesky factor;
} InFace;

/* Reflects the basis so that only its last column crosses the normal, and drops that column. */
INLINE void drop_normal(NullSpace *face) {
    double *v = face->normal;
    const Index last = face->rank - 1;
    const double length = copysign(sqrt(vector_dot(face->rank, v, v)), v[last]);
    v[last] += length;
    const double factor = -1.0 / (length * v[last]);
    for (Index i = 0; i <= face->count; i++) {
        double *row = null_space_row(face, i);
        vector_add(last, factor * vector_dot(face->rank, row, v), v, row);
    }
    face->rank = last;
}
SIMD_VARIANTS(void, drop_normal, (NullSpace * face), drop_normal(face));

/* Makes the basis orthonormal in the metric, so that Newton's step in it is minus the slopes. */
static Code adapt_basis(InFace *f) {
    const Quadratic *q = f->q;
    const NullSpace *face = &f->face;
    const Index count = face->count;
    const Index rank = face->rank;
    Context *context = q->set->context;
    double *products = NULL;
    RESERVE(context, products, rank * (count + rank));
    double *matrix = products + rank * count;
    vector_fill(q->set->dim, 0.0, f->step);
    for (Index k = 0; k < rank; k++) {
        for (Index i = 0; i < count; i++) {
            f->step[face->free[i]] = null_space_row(face, i)[k];
        }
        TRY(q->metric->apply(q->metric, f->step, q->product));
        vector_gather((Subspace){count, face->free}, q->product, products + k * count);
        TRY(context_poll(context));
    }
    TRY(blas_gemm(context, 'N', 'N', rank, rank, count, 1.0, face->basis, count, products, count,
                  0.0, matrix, rank));
    for (Index k = 0; k < rank; k++) { /* more than the rounding in a singular one */
        matrix[k * (rank + 1)] *= 1.0 + DEPENDENT;
    }
    TRY(cholesky_factor(context, &f->factor, matrix, rank, NULL, rank));
    memory_release(context, products);
    for (Index i = 0; i < count; i++) {
        double *row = null_space_row(face, i);
        cholesky_forward(context, &f->factor, row);
        f->lengths[i] = sqrt(vector_dot(rank, row, row));
        TRY(context_poll(context));
    }
    null_space_express(face, q->residual, null_space_row(face, count));
    return OK;
}

/* The place among the slacks of the bound towards which coordinate j is moving. */
static Index bound_ahead(const InFace *f, Index j) {
    const Set *set = f->q->set;
    return set->constraints->rows.rows + (f->step[j] < 0.0 ? j : set->dim + j);
}

/* The share of the step at which a constraint is first met, and which: a row, or the number of rows
 * plus a place in `free`, or -1 for none. */
static double find_blocker(const InFace *f, Index *blocker) {
    const NullSpace *face = &f->face;
    const Index rows = face->set->constraints->rows.rows;
    double share = 1.0;
    *blocker = -1;
    for (Index i = 0; i < rows + face->count; i++) {
        const Index j = i < rows ? 0 : face->free[i - rows];
        const double rate = i >= rows ? fabs(f->step[j]) : f->held[i] ? 0.0 : f->rates[i];
        const double room = larger(face->slacks[i < rows ? i : bound_ahead(f, j)], 0.0);
        if (room < share * rate) {
            share = room / rate;
            *blocker = i;
        }
    }
    return share;
}

static void advance(InFace *f, double share) {
    NullSpace *face = &f->face;
    const Set *set = face->set;
    const Index rows = set->constraints->rows.rows;
    double *x = f->q->x;
    for (Index i = 0; i < face->count; i++) {
        const Index j = face->free[i];
        const double moved = x[j] + share * f->step[j];
        x[j] = clamp(fabs(moved) > 4.0 * DBL_EPSILON * fabs(x[j]) ? moved : 0.0, set_lower(set, j),
                     set_upper(set, j));
    }
    vector_add(rows, -share, f->rates, face->slacks);
    vector_add(set->dim, share, f->step, face->slacks + rows);
    vector_add(set->dim, -share, f->step, face->slacks + rows + set->dim);
    vector_scale(face->rank, 1.0 - share, null_space_row(face, face->count));
}

/* Shrinks the face to where the blocker is tight, unless it is so on all of it. */
static void hold(InFace *f, Index blocker) {
    NullSpace *face = &f->face;
    const Set *set = face->set;
    const Index place = blocker - set->constraints->rows.rows;
    double terms = 0.0;
    if (place >= 0) {
        const Index j = face->free[place];
        f->q->x[j] = f->step[j] < 0.0 ? set_lower(set, j) : set_upper(set, j);
        vector_copy(face->rank, null_space_row(face, place), face->normal);
        terms = f->lengths[place];
    } else {
        f->held[blocker] = true;
        null_space_express_row(face, blocker);
        for (Index i = 0; i < face->count; i++) {
            terms += fabs(face->line[face->free[i]]) * f->lengths[i];
        }
    }
    if (vector_largest(face->rank, face->normal) > DEPENDENT * terms) {
        null_space_pivot(face);
        drop_normal_for[set->context->isa](face);
    }
    if (place >= 0) {
        vector_fill(face->rank, 0.0, null_space_row(face, place));
    }
}

/* Takes Newton steps, on ever smaller faces, until one is whole or overflows. */
static Code descend(InFace *f) {
    NullSpace *face = &f->face;
    const Set *set = face->set;
    const Matrix *rows = &set->constraints->rows;
    const double *slopes = null_space_row(face, face->count);
    for (Index row = 0; row < rows->rows; row++) {
        f->held[row] = face->slacks[row] == 0.0;
    }
    /* Each blocker is held from then on, so there are only so many. */
    for (Index blocker = 0; blocker >= 0 && face->rank > 0;) {
        for (Index i = 0; i < face->count; i++) {
            f->step[face->free[i]] = -vector_dot(face->rank, null_space_row(face, i), slopes);
        }
        if (!vector_finite(set->dim, f->step)) {
            return OK;
        }
        TRY(matrix_multiply(set->context, rows, ENTRIES, 1, f->step, f->rates));
        advance(f, find_blocker(f, &blocker));
        if (blocker >= 0) {
            hold(f, blocker);
        }
        TRY(context_poll(set->context));
    }
    return OK;
}

/* Makes the residual follow x, which was at `start`. */
static Code follow(InFace *f) {
    const Quadratic *q = f->q;
    const Index dim = q->set->dim;
    if (!vector_equal(dim, q->x, f->start)) {
        vector_subtract(dim, q->x, f->start, f->step);
        TRY(q->metric->apply(q->metric, f->step, q->product));
        vector_add(dim, 1.0, q->product, q->residual);
        vector_copy(dim, q->x, f->start);
    }
    return OK;
}

/* Minimises q over the face that the slacks give. Sets `*fits` to false if it is too large. */
static Code minimise_on_face(InFace *f, bool *fits) {
    NullSpace *face = &f->face;
    null_space_free(face);
    *fits = face->count <= MAX_FREE;
    if (*fits && face->count > 0) {
        TRY(null_space_find(face, f->scales, f->q->x));
        TRY(follow(f));
        if (face->rank > 0) {
            TRY(adapt_basis(f));
            TRY(descend(f));
            TRY(follow(f));
        }
    }
    return null_space_measure(face, f->q->x, 1.0);
}

/* Whether q has fallen since the last round by more than rounding x could make it. */
static bool has_fallen(const InFace *f) {
    const Quadratic *q = f->q;
    double fall = 0.0;
    double rounding = 0.0;
    for (Index j = 0; j < q->set->dim; j++) {
        const double error = DBL_EPSILON * fabs(q->x[j]);
        fall += 0.5 * (f->last_residual[j] + q->residual[j]) * (f->sound[j] - q->x[j]);
        rounding += error * (fabs(q->residual[j]) + error * q->metric->diagonal[j]);
    }
    return !(fall <= rounding);
}

/* A step from far away leaves errors of its own size, which may be large beside a row's terms.
 * Elimination mostly removes them, for much less than the linear program of `mend`. */
static Code return_to_set(InFace *f) {
    NullSpace *face = &f->face;
    Set *set = f->q->set;
    for (int pass = 0; pass <= RESTORATIONS && null_space_missed(face); pass++) {
        null_space_free(face);
        if (pass == RESTORATIONS) {
            TRY(set->constraints->mend(set, f->q->x));
        } else if (face->count > 0 && face->count <= MAX_FREE) {
            TRY(null_space_find(face, f->scales, f->q->x));
        }
        TRY(null_space_measure(face, f->q->x, 1.0));
    }
    vector_copy(set->dim, f->q->x, f->sound);
    return follow(f);
}

/* The oracle's answer near x. `*whole` says whether it is the answer for the whole polytope. */
static Code find_vertex(InFace *f, bool *whole) {
    const Quadratic *q = f->q;
    Set *set = q->set;
    double length = 0.0;
    for (Index j = 0; j < set->dim; j++) {
        length = larger(fabs(q->x[j]) / f->scales[j] + fabs(q->residual[j]) * f->scales[j], length);
    }
    if (!vector_finite(set->dim, q->residual)) {
        return context_stop(set->context, NON_FINITE);
    }
    double *low = f->step;
    double *high = q->product;
    for (Index j = 0; j < set->dim; j++) {
        low[j] = q->x[j] - REACH * length * f->scales[j];
        high[j] = q->x[j] + REACH * length * f->scales[j];
    }
    TRY(context_spend(set->context, COUNT_ORACLE, 1));
    TRY(set->constraints->lmo_within(set, q->residual, low, high, q->vertex));
    *whole = true;
    for (Index j = 0; j < set->dim; j++) {
        *whole = *whole && q->vertex[j] > low[j] && q->vertex[j] < high[j];
    }
    return OK;
}

static Code run(InFace *f, bool *solved) {
    const Quadratic *q = f->q;
    const Index dim = q->set->dim;
    TRY(null_space_measure(&f->face, q->x, 1.0));
    for (int round = 0;; round++) {
        bool fits = true;
        TRY(minimise_on_face(f, &fits));
        const bool idle = round > 0 && !has_fallen(f); /* rounding has taken over */
        TRY(return_to_set(f));
        vector_copy(dim, q->residual, f->last_residual);
        if (!fits || idle) {
            *solved = fits;
            return OK;
        }
        bool whole = true;
        TRY(find_vertex(f, &whole));
        const double gap = vector_slope(dim, q->residual, q->x, q->vertex);
        *solved = gap <= (whole ? q->tolerance : 0.0);
        if (*solved || round + 1 == MAX_ROUNDS) {
            return OK;
        }
        vector_subtract(dim, q->vertex, q->x, f->step);
        TRY(q->metric->apply(q->metric, f->step, q->product));
        const double share = gap / larger(vector_dot(dim, f->step, q->product), gap);
        TRY(null_space_measure(&f->face, q->vertex, share));
        vector_approach(dim, share, q->vertex, q->x);
        TRY(follow(f));
    }
}

Code in_face(Quadratic *q, bool *solved) {
    const Set *set = q->set;
    const Index dim = set->dim;
    const Index rows = set->constraints->rows.rows;
    RESERVE(set->context, q->in_face, 1);
    InFace *f = q->in_face;
    f->q = q;
    TRY(null_space_reserve(set, &f->face));
    RESERVE(set->context, f->held, rows);
    RESERVE(set->context, f->scales, 6 * dim + rows);
    f->lengths = f->scales + dim;
    f->sound = f->lengths + dim;
    f->last_residual = f->sound + dim;
    f->start = f->last_residual + dim;
    f->step = f->start + dim;
    f->rates = f->step + dim;
    for (Index j = 0; j < dim; j++) {
        f->scales[j] = 1.0 / sqrt(clamp(q->metric->diagonal[j], DBL_MIN, DBL_MAX));
    }
    vector_copy(dim, q->x, f->start);
    vector_copy(dim, q->x, f->sound);
    vector_copy(dim, q->residual, f->last_residual);
    const Code code = run(f, solved);
    if (code != OK) {
        vector_copy(dim, f->sound, q->x);
    }
    return code;
}
