/* Whole products with a Matrix, cut into chunks for the threads. */
#include "linalg/matrix.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/several.h"
#include "linalg/tiles.h"
#include "linalg/vector.h"

/* With several vectors, this many lines stay in cache while each vector visits them. */
enum { BLOCK_LINES = 64 };

typedef struct {
    Isa isa;
    const Matrix *a;
    Power power;
    Lines lines;
    Index vectors;
    const double *x;
    double *out, *scratch;
} Product;

/* The entries in the lines, counting only those with a nonzero factor if factors are given. */
static double work_of(const Matrix *a, Lines lines, const double *factors) {
    if (!lines.list && !factors) {
        return (double)(matrix_entries_before(a, lines.first + lines.count) -
                        matrix_entries_before(a, lines.first));
    }
    Index entries = 0;
    for (Index i = 0; i < lines.count; i++) {
        if (!factors || factors[i] != 0.0) {
            const Index line = line_at(lines, i);
            entries += matrix_entries_before(a, line + 1) - matrix_entries_before(a, line);
        }
    }
    return (double)entries;
}

static void dot_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Product *p = data;
    const Index length = matrix_line_length(p->a);
    const Index block = p->vectors > 1 && !matrix_sparse(p->a) ? BLOCK_LINES : last - first;
    for (Index i = first; i < last; i += block) {
        const Lines lines = lines_slice(p->lines, i, index_min(block, last - i));
        for (Index v = 0; v < p->vectors; v++) {
            lines_dot(p->isa, p->a, p->power, lines, p->x + v * length,
                      p->out + v * p->lines.count + i);
        }
    }
}

static void combine_task(void *data, Index chunk, Index first, Index last) {
    const Product *p = data;
    const Index length = matrix_line_length(p->a);
    const Index size = length * p->vectors;
    double *out = chunk == 0 ? p->out : p->scratch + (chunk - 1) * size;
    vector_fill(size, 0.0, out);
    const Index block = p->vectors > 1 && p->a->by_rows ? BLOCK_LINES : last - first;
    for (Index i = first; i < last; i += block) {
        const Lines lines = lines_slice(p->lines, i, index_min(block, last - i));
        for (Index v = 0; v < p->vectors; v++) {
            lines_add(p->isa, p->a, p->power, lines, p->x + v * p->lines.count + i,
                      out + v * length);
        }
    }
}

Code matrix_dot(Context *context, const Matrix *a, Power power, Lines lines, Index vectors,
                const double *x, double *out) {
    if (vectors > 1 && power == ENTRIES) {
        return several_dot(context, a, lines, vectors, x, out);
    }
    Product product = {context->isa, a, power, lines, vectors, x, NULL, NULL};
    product.out = out;
    const Index chunks = chunk_count(work_of(a, lines, NULL) * (double)vectors, 0);
    return parallel_for(context, lines.count, chunks, dot_task, &product);
}

Code matrix_combine(Context *context, const Matrix *a, Power power, Lines lines, Index vectors,
                    const double *factors, double *out) {
    if (vectors > 1 && power == ENTRIES) {
        return several_combine(context, a, lines, vectors, factors, out);
    }
    Product product = {context->isa, a, power, lines, vectors, factors, out, NULL};
    const Index size = matrix_line_length(a) * vectors;
    /* Combinations of columns are mostly sparse; combinations of rows are not. */
    const double work = work_of(a, lines, a->by_rows ? NULL : factors) * (double)vectors;
    const Index chunks = chunk_count(work, size);
    if (chunks > 1) {
        RESERVE(context, product.scratch, (chunks - 1) * size);
    }
    TRY(parallel_for(context, lines.count, chunks, combine_task, &product));
    for (Index chunk = 1; chunk < chunks; chunk++) {
        vector_add(size, 1.0, product.scratch + (chunk - 1) * size, out);
    }
    memory_release(context, product.scratch);
    return OK;
}

Code matrix_multiply(Context *context, const Matrix *a, Power power, Index vectors, const double *x,
                     double *out) {
    if (a->tiles && vectors == 1) {
        return tiles_multiply(context, a, power, x, out);
    }
    const Lines all = {.count = matrix_lines(a)};
    return (a->by_rows ? matrix_dot : matrix_combine)(context, a, power, all, vectors, x, out);
}

Code matrix_multiply_transposed(Context *context, const Matrix *a, Power power, Index vectors,
                                const double *x, double *out) {
    if (a->tiles && vectors == 1) {
        return tiles_multiply_transposed(context, a, power, x, out);
    }
    const Lines all = {.count = matrix_lines(a)};
    return (a->by_rows ? matrix_combine : matrix_dot)(context, a, power, all, vectors, x, out);
}
