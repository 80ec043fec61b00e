/* Rows are weighted a block at a time, in the order in which they are stored, and BLAS squares each
 * block. The threads take rows of their own while their results are small, and otherwise share each
 * block. */
#include "linalg/matrix/dense_gram.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/blas.h"
#include "linalg/matrix/single_gram.h"
#include "linalg/matrix/submatrix.h"

enum { BLOCK_ROWS = 256 /* enough for BLAS to reach its speed */, WIDE = 600 };
/* BLAS does about this many multiply-adds in the time that a pass spends on one entry. */
static const double KERNEL_SPEED = 8.0;

typedef struct {
    const Context *context;
    const Matrix *a;
    Selection rows;
    const double *weights, *shift;
    Subspace columns;
    double *scratch; /* per chunk: a block, the sum and the result */
} Gram;

INLINE void weigh_rows(ValueType type, const Gram *g, Selection rows, const double *roots,
                       double *block, double *sum) {
    const Index k = g->columns.dim;
    const double *shift = g->shift;
    const bool plain = !g->columns.coordinates && !g->a->centres;
    for (Index i = 0; i < rows.count; i++) {
        const double root = roots[i];
        const Index start = selection_at(rows, i) * g->a->stride;
        const void *values = g->a->values;
        double *row = block + i * k;
        if (!plain) {
            matrix_extract(g->a, selection_part(rows, i, 1), g->columns, k, 1, row);
        }
#pragma omp simd
        for (Index j = 0; j < k; j++) {
            row[j] = root * ((plain ? value_at(values, type, start + j) : row[j]) - shift[j]);
            sum[j] += root * row[j];
        }
    }
}

INLINE void weigh_columns(ValueType type, const Gram *g, Selection rows, const double *roots,
                          double *block, double *sum) {
    const void *values = g->a->values;
    for (Index j = 0; j < g->columns.dim; j++) {
        const Index column = subspace_at(g->columns, j);
        const Index start = column * g->a->stride;
        const double centre = g->a->centres ? g->a->centres[column] : 0.0;
        const double shift = g->shift[j];
        double *out = block + j * rows.count;
        double total = 0.0;
#pragma omp simd reduction(+ : total)
        for (Index i = 0; i < rows.count; i++) {
            out[i] = roots[i] *
                     ((value_at(values, type, start + selection_at(rows, i)) - centre) - shift);
            total += roots[i] * out[i];
        }
        sum[j] += total;
    }
}

INLINE void weigh(ValueType type, const Gram *g, Index first, Index count, double *block,
                  double *sum) {
    const Selection rows = selection_part(g->rows, first, count);
    double roots[BLOCK_ROWS] = {0};
    for (Index i = 0; i < count; i++) {
        roots[i] = sqrt(g->weights[first + i]);
    }
    if (g->a->by_rows) {
        weigh_rows(type, g, rows, roots, block, sum);
    } else if (rows.list) {
        weigh_columns(type, g, rows, roots, block, sum);
    } else {
        weigh_columns(type, g, (Selection){rows.first, count, NULL}, roots, block, sum);
    }
}
SIMD_VARIANTS(void, weigh, (const Gram *g, Index first, Index count, double *block, double *sum),
              g->a->value_type == VALUES_FLOAT ? weigh(VALUES_FLOAT, g, first, count, block, sum)
                                               : weigh(VALUES_DOUBLE, g, first, count, block, sum));

static Index block_size(const Gram *g) {
    return index_min(BLOCK_ROWS, g->rows.count) * g->columns.dim;
}

static Index scratch_size(const Gram *g) {
    return block_size(g) + (1 + g->columns.dim) * g->columns.dim;
}

static void rows_task(void *data, Index chunk, Index first, Index last) {
    const Gram *g = data;
    const Index k = g->columns.dim;
    const bool by_rows = g->a->by_rows;
    double *block = g->scratch + chunk * scratch_size(g);
    double *sum = block + block_size(g);
    for (Index i = first; i < last; i += BLOCK_ROWS) {
        const Index count = index_min(BLOCK_ROWS, last - i);
        weigh_for[g->context->isa](g, i, count, block, sum);
        blas_syrk_serial(g->context, by_rows ? 'N' : 'T', k, count, 1.0, block, by_rows ? k : count,
                         1.0, sum + k, k);
    }
}

static Code add_by_chunks(Context *context, Gram *g, Index chunks, double *sum, double *out) {
    const Index k = g->columns.dim;
    RESERVE(context, g->scratch, chunks * scratch_size(g));
    TRY(parallel_for(context, g->rows.count, chunks, rows_task, g));
    for (Index chunk = 0; chunk < chunks; chunk++) {
        const double *part = g->scratch + chunk * scratch_size(g) + block_size(g);
        vector_add(k, 1.0, part, sum);
        for (Index j = 0; j < k; j++) {
            vector_add(k - j, 1.0, part + (j + 1) * k + j, out + j * k + j);
        }
    }
    return OK;
}

static Code add_by_blocks(Context *context, Gram *g, double *sum, double *out) {
    const Index k = g->columns.dim;
    const bool by_rows = g->a->by_rows;
    RESERVE(context, g->scratch, block_size(g));
    for (Index i = 0; i < g->rows.count; i += BLOCK_ROWS) {
        const Index count = index_min(BLOCK_ROWS, g->rows.count - i);
        weigh_for[context->isa](g, i, count, g->scratch, sum);
        TRY(blas_syrk(context, by_rows ? 'N' : 'T', k, count, 1.0, g->scratch, by_rows ? k : count,
                      1.0, out, k));
    }
    return OK;
}

Code dense_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                Subspace columns, const double *shift, double *sum, double *out) {
    Gram g = {context, a, rows, weights, shift, columns, NULL};
    const double k = (double)columns.dim;
    const double work = (double)rows.count * k * (2.0 + 0.5 * k / KERNEL_SPEED);
    const Index chunks = columns.dim < WIDE ? chunk_count(work, 4 * scratch_size(&g)) : 1;
    TRY(chunks > 1 ? add_by_chunks(context, &g, chunks, sum, out)
                   : add_by_blocks(context, &g, sum, out));
    memory_release(context, g.scratch);
    return OK;
}

Code dense_gram_single(Context *context, const Matrix *a, Selection rows, const double *weights,
                       Subspace columns, const double *shift, const double *sizes, double *sum,
                       double *out) {
    const Index k = columns.dim;
    const double heaviest = sqrt(larger(vector_largest(rows.count, weights), DBL_MIN));
    double *scales = NULL;
    RESERVE(context, scales, k + rows.count);
    double *roots = scales + k;
    for (Index i = 0; i < rows.count; i++) {
        roots[i] = sqrt(weights[i]) / heaviest;
    }
    for (Index j = 0; j < k; j++) {
        const double size = sizes[subspace_at(columns, j)];
        scales[j] = size > 0.0 ? 1.0 / size : 0.0;
    }
    TRY(single_gram_of_columns(context, &(Scaled){a, rows, columns, roots, scales, shift}, sum,
                               out));
    for (Index i = k - 1; i >= 0; i--) {
        scales[i] = heaviest * sizes[subspace_at(columns, i)];
        sum[i] *= heaviest * scales[i];
        for (Index j = i; j < k; j++) {
            out[i * k + j] *= scales[i] * scales[j];
        }
    }
    memory_release(context, scales);
    return OK;
}
