/* Sparse times block, in tiles of constant width so that a row's sums stay in registers. */
#include "linalg/pattern.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/vector.h"

enum { LANES = PATTERN_LANES, TILE = 2 * LANES };
/* Each chunk of a transposed product sums into a block of its own. */
enum { MAX_SCATTER_CHUNKS = 8 };

typedef struct {
    const Pattern *pattern;
    bool transposed;
    Index width;
    const double *values, *in;
    double *out;
    const Factors *factors;
} Product;

Code pattern_create(Context *context, Index rows, Index columns, Index count, const Index *cells,
                    Pattern *pattern) {
    *pattern = (Pattern){.context = context, .rows = rows, .columns = columns};
    RESERVE(context, pattern->starts, rows + 1);
    RESERVE(context, pattern->indices, count);
    Index at = 0;
    for (Index i = 0; i < rows; i++) {
        for (; at < count && cells[at] < (i + 1) * columns; at++) {
            pattern->indices[at] = (int32_t)(cells[at] - i * columns);
        }
        pattern->starts[i + 1] = at;
    }
    return context_poll(context);
}

/* Row i's part in `quads` fours of columns, at which `in` and `out` point. */
INLINE void multiply_tile(const Product *p, Index i, int quads, const double *in, double *out) {
    const int32_t *indices = p->pattern->indices;
    const double *values = p->values;
    const Index width = p->width;
    const Index last = p->pattern->starts[i + 1];
    Quad row[TILE / QUAD] = {{0}};
    if (p->transposed) {
        for (int q = 0; q < quads; q++) {
            row[q] = ((const Quad *)(in + i * width))[q];
        }
        for (Index at = p->pattern->starts[i]; at < last; at++) {
            const double value = values[at];
            Quad *target = (Quad *)(out + indices[at] * width);
            for (int q = 0; q < quads; q++) {
                target[q] += value * row[q];
            }
        }
        return;
    }
    for (Index at = p->pattern->starts[i]; at < last; at++) {
        for (int q = 0; q < quads; q++) {
            row[q] += values[at] * ((const Quad *)(in + indices[at] * width))[q];
        }
    }
    for (int q = 0; q < quads; q++) {
        ((Quad *)(out + i * width))[q] = row[q];
    }
}

/* The same for one column. */
INLINE void multiply_column(const Product *p, Index i, Index width, const double *in, double *out) {
    const int32_t *indices = p->pattern->indices;
    const double *values = p->values;
    const Index last = p->pattern->starts[i + 1];
    Index at = p->pattern->starts[i];
    if (p->transposed) {
        const double factor = in[i * width];
        for (; at < last; at++) {
            out[indices[at] * width] += factor * values[at];
        }
        return;
    }
    double sums[2] = {0}; /* a single sum would wait for each addition */
    for (; at + 1 < last; at += 2) {
        sums[0] += values[at] * in[indices[at] * width];
        sums[1] += values[at + 1] * in[indices[at + 1] * width];
    }
    out[i * width] = sums[0] + sums[1] + (at < last ? values[at] * in[indices[at] * width] : 0.0);
}

INLINE void multiply_rows(const Product *p, Index first, Index last, double *out) {
    for (Index i = first; i < last; i++) {
        if (p->width == 1) {
            multiply_column(p, i, 1, p->in, out);
            continue;
        }
        Index j = 0;
        for (; j + TILE <= p->width; j += TILE) {
            multiply_tile(p, i, TILE / QUAD, p->in + j, out + j);
        }
        for (; j + LANES <= p->width; j += LANES) {
            multiply_tile(p, i, LANES / QUAD, p->in + j, out + j);
        }
        for (; j < p->width; j++) {
            multiply_column(p, i, p->width, p->in + j, out + j);
        }
    }
}
SIMD_VARIANTS(void, multiply_rows, (const Product *p, Index first, Index last, double *out),
              multiply_rows(p, first, last, out));

static void multiply_task(void *data, Index chunk, Index first, Index last) {
    const Product *p = data;
    const Index size = p->pattern->columns * p->width;
    double *out = p->transposed && chunk > 0 ? p->pattern->scratch + (chunk - 1) * size : p->out;
    if (p->transposed) {
        vector_fill(size, 0.0, out);
    }
    multiply_rows_for[p->pattern->context->isa](p, first, last, out);
}

/* An entry costs about as much for one column as for a whole vector register. */
static double work(const Pattern *pattern, Index width) {
    return (double)pattern->starts[pattern->rows] * (1.0 + (double)width / LANES);
}

Code pattern_multiply(Pattern *pattern, const double *values, bool transposed, Index width,
                      const double *in, double *out) {
    const Index size = transposed ? pattern->columns * width : 0;
    Index chunks = chunk_count(work(pattern, width), size / 2);
    if (transposed) {
        chunks = index_min(chunks, MAX_SCATTER_CHUNKS);
        RESERVE(pattern->context, pattern->scratch, (chunks - 1) * size);
    }
    Product product = {pattern, transposed, width, values, in, out, NULL};
    TRY(parallel_for(pattern->context, pattern->rows, chunks, multiply_task, &product));
    for (Index chunk = 1; chunk < chunks; chunk++) {
        vector_add(size, 1.0, pattern->scratch + (chunk - 1) * size, out);
    }
    return context_poll(pattern->context);
}

/* Adds to row i's values the part of `size` columns, from column j on. `in` is the right factor,
 * padded to `width`. */
INLINE void sample_tile(const Product *p, Index i, Index j, int size) {
    const Factors *f = p->factors;
    const int32_t *indices = p->pattern->indices;
    const double *in = p->in + j;
    double *out = p->out;
    const Index width = p->width;
    const Index last = p->pattern->starts[i + 1];
    double row[TILE] = {0};
    for (Index c = 0; c < index_min(size, f->rank - j); c++) {
        row[c] = f->left[i * f->rank + j + c] * f->values[j + c];
    }
    for (Index at = p->pattern->starts[i]; at < last; at++) {
        const Quad *other = (const Quad *)(in + indices[at] * width);
        Quad sum = ((const Quad *)row)[0] * other[0];
        for (int q = 1; q < size / QUAD; q++) {
            sum += ((const Quad *)row)[q] * other[q];
        }
        out[at] += (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
}

INLINE void sample_rows(const Product *p, Index first, Index last) {
    const Index *starts = p->pattern->starts;
    for (Index i = first; i < last; i++) {
        vector_fill(starts[i + 1] - starts[i], 0.0, p->out + starts[i]);
        Index j = 0;
        for (; j + TILE <= p->width; j += TILE) {
            sample_tile(p, i, j, TILE);
        }
        if (j < p->width) {
            sample_tile(p, i, j, LANES);
        }
    }
}
SIMD_VARIANTS(void, sample_rows, (const Product *p, Index first, Index last),
              sample_rows(p, first, last));

static void sample_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Product *p = data;
    sample_rows_for[p->pattern->context->isa](p, first, last);
}

Code pattern_sample(Pattern *pattern, const Factors *factors, double *values) {
    const Index width = (factors->rank + LANES - 1) / LANES * LANES;
    RESERVE(pattern->context, pattern->scratch, pattern->columns * width);
    vector_fill(pattern->columns * width, 0.0, pattern->scratch);
    block_copy_columns(pattern->columns, factors->rank, factors->right, width, pattern->scratch);
    Product product = {pattern, .width = width, .in = pattern->scratch, .factors = factors};
    product.out = values;
    return parallel_for(pattern->context, pattern->rows, chunk_count(work(pattern, width), 0),
                        sample_task, &product);
}
