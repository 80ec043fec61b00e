/* Rows are copied and weighted a block at a time. Wide blocks go to BLAS. Narrow ones have a kernel
 * of their own, on our threads: BLAS would wake its threads for little work, and they would then
 * spin on the cores that the next pass needs. */
#include "linalg/matrix/dense_gram.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/blas.h"
#include "linalg/matrix/single_gram.h"
#include "linalg/matrix/submatrix.h"

enum {
    WIDE = 400,
    WIDE_ROWS = 256, /* enough for BLAS to reach its speed */
    NARROW_ROWS = 64,
    /* A patch of the result that fits the registers. */
    HEIGHT = 6,
    WIDTH = 8
};
/* The kernel does about this many multiply-adds in the time that a pass spends on one entry. */
static const double KERNEL_SPEED = 8.0;

typedef struct {
    Isa isa;
    const Matrix *a;
    Selection rows;
    const double *weights, *shift;
    Subspace columns;
    Index stride;    /* of a block, and of a chunk's result; patches may overhang the columns */
    double *scratch; /* per chunk: a block, the sum and the result */
} Gram;

INLINE void weigh(const Gram *g, Index first, Index count, double *block, double *sum) {
    const Index k = g->columns.dim;
    const double *shift = g->shift;
    for (Index i = 0; i < count; i++) {
        const double root = sqrt(g->weights[first + i]);
        double *row = block + i * g->stride;
#pragma omp simd
        for (Index j = 0; j < k; j++) {
            row[j] = root * (row[j] - shift[j]);
            sum[j] += root * row[j];
        }
    }
}
SIMD_VARIANTS(void, weigh, (const Gram *g, Index first, Index count, double *block, double *sum),
              weigh(g, first, count, block, sum));

/* Copies up to `most` rows, from `first` on, and returns their number. */
static Index load_block(const Gram *g, Index first, Index most, double *block, double *sum) {
    const Selection part = selection_part(g->rows, first, most);
    matrix_extract(g->a, part, g->columns, g->stride, 1, block);
    weigh_for[g->isa](g, first, part.count, block, sum);
    return part.count;
}

INLINE void add_patch(Index count, Index stride, const double *left, const double *right,
                      double *out) {
    double patch[HEIGHT][WIDTH] = {{0}};
    for (Index i = 0; i < count; i++) {
#pragma GCC unroll 6
        for (Index r = 0; r < HEIGHT; r++) {
            const double factor = left[i * stride + r];
#pragma omp simd
            for (Index c = 0; c < WIDTH; c++) {
                patch[r][c] += factor * right[i * stride + c];
            }
        }
    }
    for (Index r = 0; r < HEIGHT; r++) {
        vector_add(WIDTH, 1.0, patch[r], out + r * stride);
    }
}

INLINE void add_block(Index count, Index k, Index stride, const double *block, double *out) {
    for (Index j = 0; j < k; j += HEIGHT) {
        for (Index m = j / WIDTH * WIDTH; m < k; m += WIDTH) {
            add_patch(count, stride, block + j, block + m, out + j * stride + m);
        }
    }
}
SIMD_VARIANTS(void, add_block,
              (Index count, Index k, Index stride, const double *block, double *out),
              add_block(count, k, stride, block, out));

static Index scratch_size(const Gram *g) { return (NARROW_ROWS + 1 + g->stride) * g->stride; }

static void narrow_task(void *data, Index chunk, Index first, Index last) {
    const Gram *g = data;
    double *block = g->scratch + chunk * scratch_size(g);
    double *sum = block + NARROW_ROWS * g->stride;
    for (Index i = first; i < last; i += NARROW_ROWS) {
        const Index count = load_block(g, i, index_min(NARROW_ROWS, last - i), block, sum);
        add_block_for[g->isa](count, g->columns.dim, g->stride, block, sum + g->stride);
    }
}

static Code add_narrow(Context *context, Gram *g, double *sum, double *out) {
    const Index k = g->columns.dim;
    /* An odd number of cache lines, so that a column of a block spreads over the whole cache. */
    g->stride = WIDTH * (((k + HEIGHT) / (2 * WIDTH)) * 2 + 1);
    g->stride += g->stride < k + HEIGHT ? 2 * WIDTH : 0;
    const double work = (double)g->rows.count * (double)k * (2.0 + 0.5 * (double)k / KERNEL_SPEED);
    const Index chunks = chunk_count(work, 4 * scratch_size(g));
    RESERVE(context, g->scratch, chunks * scratch_size(g));
    TRY(parallel_for(context, g->rows.count, chunks, narrow_task, g));
    for (Index chunk = 0; chunk < chunks; chunk++) {
        const double *part = g->scratch + chunk * scratch_size(g) + NARROW_ROWS * g->stride;
        vector_add(k, 1.0, part, sum);
        for (Index j = 0; j < k; j++) {
            vector_add(k - j, 1.0, part + (j + 1) * g->stride + j, out + j * k + j);
        }
    }
    return OK;
}

static Code add_wide(Context *context, Gram *g, double *sum, double *out) {
    const Index k = g->columns.dim;
    g->stride = k;
    RESERVE(context, g->scratch, index_min(WIDE_ROWS, g->rows.count) * k);
    for (Index i = 0; i < g->rows.count; i += WIDE_ROWS) {
        const Index count = load_block(g, i, WIDE_ROWS, g->scratch, sum);
        TRY(blas_syrk(context, 'N', k, count, 1.0, g->scratch, k, 1.0, out, k));
    }
    return OK;
}

Code dense_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                Subspace columns, const double *shift, double *sum, double *out) {
    Gram g = {context->isa, a, rows, weights, shift, columns, 0, NULL};
    TRY((columns.dim >= WIDE ? add_wide : add_narrow)(context, &g, sum, out));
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
