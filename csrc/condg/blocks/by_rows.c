/* Small knapsacks go through the vector lanes, on all threads. Any other row goes to the table of
 * inner solvers. */
#include "condg/blocks/by_rows.h"

#include "base/memory.h"
#include "base/threads.h"
#include "condg/active_set.h"
#include "condg/blocks/block_metric.h"
#include "condg/blocks/lanes.h"
#include "condg/blocks/splitting.h"
#include "condg/corrective.h"
#include "condg/inner_solvers.h"
#include "sets/product/product.h"

/* A solver that is not exact takes each row's gap down to this share. */
static const double ROW_FORCING = 1e-9;
/* The rows of one loop take about this many multiply-adds at most, so that it polls in time. */
static const double LOOP_WORK = 1e9;
enum { LEAST_GUESSED = 6 }; /* coordinates; with fewer, a guess costs as much as it saves */

/* A row's set, or the box that has the row from coordinate `first` on. */
typedef struct {
    Set *set;
    Index first;
} Row;

typedef struct RowSolver {
    const Quadratic *whole;
    Metric *block;
    Row *rows;
    Index first; /* row of the loop in hand */
    LaneMatrix shared;
    double *splitting;

    Quadratic row;
    Term term;
    Set *slice;
    Index *coordinates;
    bool stiff;
} RowSolver;

static bool is_box(const Set *set) { return set->knapsack && set->knapsack->rule == SUM_FREE; }

// NOLINTNEXTLINE(misc-no-recursion): as deep as products are nested
bool set_splits(const Set *set, Index length) {
    const Factor *factors = NULL;
    const Index count = product_factors(set, &factors);
    bool splits = count > 0;
    for (Index f = 0; splits && f < count; f++) {
        splits = set_splits(factors[f].set, length);
    }
    return splits || set->dim == length || (is_box(set) && set->dim % length == 0);
}

bool quadratic_splits(const Quadratic *q) {
    const BlockMetric *metric = whole_block_metric(q->metric);
    return metric && set_splits(q->set, metric->block.dim);
}

/* Returns the end of what it wrote. */
// NOLINTNEXTLINE(misc-no-recursion): likewise
static Row *list_rows(Set *set, Index length, Row *out) {
    const Factor *factors = NULL;
    const Index count = set->dim > length ? product_factors(set, &factors) : 0;
    for (Index first = 0; count == 0 && first < set->dim; first += length) {
        *out++ = (Row){set, first};
    }
    for (Index f = 0; f < count; f++) {
        for (Index i = 0; i < factors[f].count; i++) {
            out = list_rows(factors[f].set, length, out);
        }
    }
    return out;
}

static bool fits_lane(const RowSolver *s, Index i) {
    const Set *set = s->rows[i].set;
    return (is_box(set) || set_is_one_hot(set)) && s->block->dim <= MAX_LANE_SIZE;
}

static void lanes_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const RowSolver *s = data;
    const Index size = s->block->dim;
    Lane lanes[LANES];
    Index count = 0;
    for (Index i = s->first + first; i < s->first + last; i++) {
        if (fits_lane(s, i)) {
            lanes[count++] = (Lane){s->rows[i].set->knapsack, s->rows[i].first,
                                    s->whole->x + i * size, s->whole->residual + i * size};
        }
        if (count == LANES || (count > 0 && i + 1 == s->first + last)) {
            lanes_minimise(s->block->context->isa, &s->shared, count, lanes);
            count = 0;
        }
    }
}

/* The first call guesses the faces, and later ones start on those that it found. */
static Code share_matrix(RowSolver *s) {
    const Index size = s->block->dim;
    s->shared = (LaneMatrix){size, .matrix = s->block->matrix};
    if (!s->splitting && size >= LEAST_GUESSED) {
        RESERVE(s->block->context, s->splitting, size * (size + 1));
        splitting_prepare(size, s->block->matrix, s->splitting, s->splitting + size);
        s->shared.penalty = s->splitting;
        s->shared.inverse = s->splitting + size;
    }
    return OK;
}

static Code solve_in_lanes(RowSolver *s, Index rows) {
    TRY(share_matrix(s));
    const double size = (double)s->block->dim;
    const double each = size * size * (8.0 + size * size / 32.0);
    const Index most = (Index)(LOOP_WORK / each);
    for (s->first = 0; s->first < rows; s->first += most) {
        const Index count = index_min(most, rows - s->first);
        const Index chunks = index_min(chunk_count(each * (double)count, 0), 1 + count / 64);
        TRY(parallel_for(s->block->context, count, chunks, lanes_task, s));
    }
    return OK;
}

/* Makes row i the solver's own subproblem. */
static Code pose_row(RowSolver *s, Index i) {
    const Quadratic *whole = s->whole;
    Context *context = whole->set->context;
    const Index size = s->block->dim;
    Quadratic *q = &s->row;
    q->set = s->rows[i].set;
    if (q->set->dim > size) {
        RESERVE(context, s->coordinates, size);
        for (Index j = 0; j < size; j++) {
            s->coordinates[j] = s->rows[i].first + j;
        }
        TRY(q->set->screening->slice(q->set, (Subspace){size, s->coordinates}, &s->slice));
        q->set = s->slice;
    }
    s->term.set = q->set;
    s->term.resized = true; /* so that no vertex of another row is kept */
    s->term.reach = whole->term->reach ? whole->term->reach + i * size : NULL;
    q->term = &s->term;
    q->metric = s->block;
    q->x = whole->x + i * size;
    q->residual = whole->residual + i * size;
    RESERVE(context, q->vertex, size);
    RESERVE(context, q->trial, size);
    RESERVE(context, q->move, size);
    RESERVE(context, q->product, size);
    return OK;
}

/* An active set frees many coordinates at a time but pins them one by one, so from the middle of a
 * simplex it first goes to the oracle's vertex. */
static Code solve_one_hot(Quadratic *q, bool *solved) {
    bool full = true;
    for (Index j = 0; j < q->set->dim; j++) {
        full = full && q->x[j] != 0.0;
    }
    if (full) {
        vector_copy(q->set->dim, q->vertex, q->trial);
        TRY(quadratic_measure(q));
        quadratic_accept(q, 1.0);
    }
    return active_set(q, solved);
}

static Code solve_row(RowSolver *s, Index i, bool *solved) {
    Quadratic *q = &s->row;
    TRY(pose_row(s, i));
    double gap = 0.0;
    TRY(quadratic_gap(q, &gap));
    q->tolerance = smaller(ROW_FORCING * gap,
                           s->whole->tolerance * (double)q->set->dim / (double)s->whole->set->dim);
    if (!(gap > 0.0) || set_is_one_hot(q->set)) {
        return gap > 0.0 ? solve_one_hot(q, solved) : OK;
    }
    TRY(corrective_solve(q, &s->stiff, solved));
    /* An active set can stop at a vertex where both the bounds and the sum are tight. */
    return q->set->knapsack && !is_box(q->set) ? projected_newton(q, solved) : OK;
}

Code solve_by_rows(Quadratic *q, bool *solved) {
    Context *context = q->set->context;
    BlockMetric *metric = whole_block_metric(q->metric);
    RESERVE(context, metric->solver, 1);
    RowSolver *s = metric->solver;
    RESERVE(context, s->rows, metric->blocks);
    s->whole = q;
    s->block = &metric->block;
    list_rows(q->set, s->block->dim, s->rows);
    const Index before = context->counts[COUNT_ORACLE];
    TRY(context_spend(context, COUNT_ORACLE, 1));
    TRY(s->block->dim <= MAX_LANE_SIZE ? solve_in_lanes(s, metric->blocks) : OK);
    for (Index i = 0; i < metric->blocks; i++) {
        if (!fits_lane(s, i)) {
            const Index most = context->counts[COUNT_ORACLE];
            bool own = true;
            context->counts[COUNT_ORACLE] = before;
            const Code code = solve_row(s, i, &own);
            context->counts[COUNT_ORACLE] = index_max(context->counts[COUNT_ORACLE], most);
            TRY(code);
            *solved = *solved && own;
        }
    }
    return OK;
}
