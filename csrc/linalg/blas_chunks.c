/* Large calls of BLAS, cut into chunks for the context's threads. The cut depends on the sizes
 * alone, so one thread pays for it too: it is the finest that a model of the cost finds cheap. */
#include "base/memory.h"
#include "base/threads.h"
#include "linalg/blas.h"
#include "linalg/vector.h"

/* Costs, in units of the time that BLAS takes to read an entry and to pack it for its kernel. */
static const double MULTIPLY_COST = 0.125; /* of one multiply-add */
static const double SUM_COST = 4.0;      /* of clearing, writing and adding a partial sum's entry */
static const double COLUMN_COST = 32.0;  /* of starting down a column, until the prefetch follows */
static const double CHUNK_COST = 2000.0; /* of a call, and of moving its data to another thread */
/* The share that cutting may add to the cost. The first cut gains the most, so it may add more. */
static const double FIRST_EXCESS = 0.06, EXCESS = 0.02;
/* Chunks start at multiples of this, which fill the kernels' registers and the cache's lines. */
enum { GRAIN = 8 };
/* Cholesky's panels: wide enough for the update to run at full speed. */
enum { PANEL = 128, LEAST_BLOCKED = 512 };

enum { ROWS, COLUMNS, TERMS, AXES };

typedef enum { GENERAL, SYMMETRIC, SOLVE_LEFT, SOLVE_RIGHT } Form;

/* C = alpha op(A) op(B) + beta C; or its lower triangle, where op(B) = op(A)'; or C = L^-1 C, where
 * L is A; or C = C L'^-1, where L is B. */
typedef struct {
    const Context *context;
    Form form;
    char op_a, op_b;
    Index sizes[AXES];
    double alpha, beta;
    const double *a, *b;
    double *c;
    Index lda, ldb, ldc;
    Index parts[AXES];
    double *sums; /* C's share from each part of the terms but the first */
} Call;

/* The chunks that cover C once. In a triangle, two tiles of the diagonal make one. */
static Index tiles(const Call *call) {
    const Index all = call->parts[ROWS] * call->parts[COLUMNS];
    return call->form == SYMMETRIC ? (all + 1) / 2 : all;
}

static Index chunks(const Call *call) { return tiles(call) * call->parts[TERMS]; }

/* Of reading op(X) once, where X is stored with the axis `down` along its columns. */
static double reading(const Call *call, int down, int across) {
    return (double)call->sizes[across] *
           ((double)call->sizes[down] + COLUMN_COST * (double)call->parts[down]);
}

static double cost(const Call *call) {
    const double share = call->form == GENERAL ? 1.0 : 0.5;
    const double entries = share * (double)call->sizes[ROWS] * (double)call->sizes[COLUMNS];
    const double a = call->op_a == 'N' ? reading(call, ROWS, TERMS) : reading(call, TERMS, ROWS);
    const double b =
        call->op_b == 'N' ? reading(call, TERMS, COLUMNS) : reading(call, COLUMNS, TERMS);
    return entries * (1.0 + MULTIPLY_COST * (double)call->sizes[TERMS] +
                      SUM_COST * (double)(call->parts[TERMS] - 1)) +
           share * (a * (double)call->parts[COLUMNS] + b * (double)call->parts[ROWS]) +
           CHUNK_COST * (double)chunks(call);
}

static bool may_halve(const Call *call, int axis) {
    static const bool independent[][AXES] = {[GENERAL] = {true, true, true},
                                             [SYMMETRIC] = {true, false, true},
                                             [SOLVE_LEFT] = {false, true, false},
                                             [SOLVE_RIGHT] = {true, false, false}};
    return independent[call->form][axis] && call->sizes[axis] >= call->parts[axis] * 2 * GRAIN;
}

/* Halves the axis that costs least, for as long as that is cheap. */
static void cut(Call *call) {
    call->parts[ROWS] = call->parts[COLUMNS] = call->parts[TERMS] = 1;
    const double whole = cost(call);
    for (bool halved = FIRST_EXCESS * whole > CHUNK_COST; halved;) {
        const Call coarse = *call;
        double least = whole * (1.0 + (chunks(call) == 1 ? FIRST_EXCESS : EXCESS));
        halved = false;
        for (int axis = 0; axis < AXES; axis++) {
            Call finer = coarse;
            finer.parts[axis] *= 2;
            finer.parts[COLUMNS] = finer.parts[call->form == SYMMETRIC ? ROWS : COLUMNS];
            if (may_halve(&coarse, axis) && chunks(&finer) <= MAX_CHUNKS && cost(&finer) < least) {
                *call = finer;
                least = cost(call);
                halved = true;
            }
        }
    }
}

static Index boundary(const Call *call, int axis, Index part) {
    const Index size = call->sizes[axis];
    return part == call->parts[axis] ? size : size * part / call->parts[axis] / GRAIN * GRAIN;
}

static void run_tile(const Call *call, Index row_part, Index column_part, Index term_part) {
    const Index i = boundary(call, ROWS, row_part);
    const Index j = boundary(call, COLUMNS, column_part);
    const Index l = boundary(call, TERMS, term_part);
    const Index m = boundary(call, ROWS, row_part + 1) - i;
    const Index n = boundary(call, COLUMNS, column_part + 1) - j;
    const Index k = boundary(call, TERMS, term_part + 1) - l;
    const Index ldc = term_part == 0 ? call->ldc : call->sizes[ROWS];
    double *c =
        term_part == 0 ? call->c : call->sums + (term_part - 1) * ldc * call->sizes[COLUMNS];
    c += j * ldc + i;
    if (call->form == SOLVE_LEFT) {
        blas_trsm_serial(call->context, 'L', 'N', m, n, call->a, call->lda, c, ldc);
        return;
    }
    if (call->form == SOLVE_RIGHT) {
        blas_trsm_serial(call->context, 'R', 'T', m, n, call->b, call->ldb, c, ldc);
        return;
    }
    const double *a = call->a + (call->op_a == 'N' ? l * call->lda + i : i * call->lda + l);
    const double *b = call->b + (call->op_b == 'N' ? j * call->ldb + l : l * call->ldb + j);
    const double beta = term_part == 0 ? call->beta : 0.0;
    if (call->form == SYMMETRIC && row_part == column_part) {
        blas_syrk_serial(call->context, call->op_a, m, k, call->alpha, a, call->lda, beta, c, ldc);
    } else {
        blas_gemm_serial(call->context, call->op_a, call->op_b, m, n, k, call->alpha, a, call->lda,
                         b, call->ldb, beta, c, ldc);
    }
}

static void chunk_task(void *data, Index chunk, Index first, Index last) {
    (void)first;
    (void)last;
    const Call *call = data;
    const Index side = call->parts[ROWS];
    const Index term_part = chunk / tiles(call);
    const Index i = chunk % tiles(call) % side;
    const Index j = chunk % tiles(call) / side;
    if (call->form != SYMMETRIC || side == 1) {
        run_tile(call, i, j, term_part);
        return;
    }
    /* Round a circle of the parts, each meets the next side / 2. Opposite ones meet twice, and take
     * their tiles of the diagonal the second time. */
    const Index other = (i + j + 1) % side;
    if (i - other == side / 2) {
        run_tile(call, i, i, term_part);
        run_tile(call, other, other, term_part);
    } else {
        run_tile(call, index_max(i, other), index_min(i, other), term_part);
    }
}

static Code run(Context *context, Call call) {
    const Index m = call.sizes[ROWS];
    const Index n = call.sizes[COLUMNS];
    const Index stride = index_max(index_max(call.lda, call.ldb), call.ldc);
    TRY(blas_check_size(context, index_max(index_max(m, n), index_max(call.sizes[TERMS], stride))));
    call.context = context;
    cut(&call);
    if (chunks(&call) == 1) {
        run_tile(&call, 0, 0, 0);
        return context_poll(context);
    }
    const Index sums = call.parts[TERMS] - 1;
    if (sums > 0) {
        RESERVE(context, call.sums, sums * m * n);
    }
    const Code code = parallel_for(context, chunks(&call), chunks(&call), chunk_task, &call);
    for (Index j = 0; code == OK && j < n; j++) {
        const Index top = call.form == SYMMETRIC ? j : 0;
        for (Index sum = 0; sum < sums; sum++) {
            vector_add(m - top, 1.0, call.sums + (sum * n + j) * m + top,
                       call.c + j * call.ldc + top);
        }
    }
    memory_release(context, call.sums);
    return code;
}

Code blas_gemm(Context *context, char op_a, char op_b, Index m, Index n, Index k, double alpha,
               const double *a, Index lda, const double *b, Index ldb, double beta, double *c,
               Index ldc) {
    return run(context,
               (Call){.form = GENERAL, op_a, op_b, {m, n, k}, alpha, beta, a, b, c, lda, ldb, ldc});
}

/* A matrix stored by rows is its transpose stored by columns, and C' = op(B)' op(A)'. */
Code blas_product(Context *context, char op_a, char op_b, Index m, Index n, Index k, double alpha,
                  const double *a, const double *b, double beta, double *c) {
    const Index a_width = op_a == 'N' ? k : m;
    const Index b_width = op_b == 'N' ? n : k;
    return n == 1
               ? blas_gemm(context, op_a == 'N' ? 'T' : 'N', 'N', m, 1, k, alpha, a, a_width, b, k,
                           beta, c, m)
               : blas_gemm(context, op_b, op_a, n, m, k, alpha, b, b_width, a, a_width, beta, c, n);
}

Code blas_syrk(Context *context, char op, Index n, Index k, double alpha, const double *a,
               Index lda, double beta, double *c, Index ldc) {
    const char other = op == 'N' ? 'T' : 'N';
    return run(
        context,
        (Call){.form = SYMMETRIC, op, other, {n, n, k}, alpha, beta, a, a, c, lda, lda, ldc});
}

Code blas_solve_lower(Context *context, Index m, Index n, const double *lower, double *b) {
    return run(
        context,
        (Call){.form = SOLVE_LEFT, 'N', 'N', {m, n, m}, .a = lower, .c = b, .lda = m, .ldc = m});
}

/* Factors a panel's square, solves for the rows below it, and takes them out of the rest. */
Code lapack_cholesky(Context *context, Index n, double *a, Index lda, bool *definite) {
    TRY(blas_check_size(context, index_max(n, lda)));
    for (; n >= LEAST_BLOCKED; n -= PANEL, a += PANEL * (lda + 1)) {
        *definite = lapack_cholesky_serial(context, PANEL, a, lda);
        if (!*definite) {
            return OK;
        }
        double *below = a + PANEL;
        TRY(run(context, (Call){.form = SOLVE_RIGHT,
                                'N',
                                'T',
                                {n - PANEL, PANEL, PANEL},
                                .b = a,
                                below,
                                .ldb = lda,
                                lda}));
        TRY(blas_syrk(context, 'N', n - PANEL, PANEL, -1.0, below, lda, 1.0, below + PANEL * lda,
                      lda));
    }
    *definite = lapack_cholesky_serial(context, n, a, lda);
    return context_poll(context);
}
