/* Whole products with a Matrix, cut into chunks for the threads. */
#include "linalg/matrix/products.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/matrix/multivector.h"
#include "linalg/matrix/tiles.h"
#include "linalg/vector.h"

/* With several vectors, this many lines stay in cache while each vector visits them. */
enum { BLOCK_LINES = 64 };

typedef struct {
    Isa isa;
    const Matrix *a;
    Power power;
    Selection selection;
    Index vectors;
    const double *x;
    double *out, *scratch;
} Product;

/* The entries in the lines, counting only those with a nonzero factor if factors are given. */
static double work_of(const Matrix *a, Selection selection, const double *factors) {
    if (!selection.list && !factors) {
        return (double)(matrix_entries_before(a, selection.first + selection.count) -
                        matrix_entries_before(a, selection.first));
    }
    Index entries = 0;
    for (Index i = 0; i < selection.count; i++) {
        if (!factors || factors[i] != 0.0) {
            const Index line = selection_at(selection, i);
            entries += matrix_entries_before(a, line + 1) - matrix_entries_before(a, line);
        }
    }
    return (double)entries;
}

static void dot_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Product *p = data;
    const Index length = matrix_minor_size(p->a);
    const Index block = p->vectors > 1 && !matrix_sparse(p->a) ? BLOCK_LINES : last - first;
    for (Index i = first; i < last; i += block) {
        const Selection selection = selection_part(p->selection, i, index_min(block, last - i));
        for (Index v = 0; v < p->vectors; v++) {
            major_dot(p->isa, p->a, p->power, selection, p->x + v * length,
                      p->out + v * p->selection.count + i);
        }
    }
}

static void combine_task(void *data, Index chunk, Index first, Index last) {
    const Product *p = data;
    const Index length = matrix_minor_size(p->a);
    const Index size = length * p->vectors;
    double *out = chunk == 0 ? p->out : p->scratch + (chunk - 1) * size;
    vector_fill(size, 0.0, out);
    const Index block = p->vectors > 1 && p->a->by_rows ? BLOCK_LINES : last - first;
    for (Index i = first; i < last; i += block) {
        const Selection selection = selection_part(p->selection, i, index_min(block, last - i));
        for (Index v = 0; v < p->vectors; v++) {
            major_axpy(p->isa, p->a, p->power, selection, p->x + v * p->selection.count + i,
                       out + v * length);
        }
    }
}

Code matrix_dot(Context *context, const Matrix *a, Power power, Selection selection, Index vectors,
                const double *x, double *out) {
    if (vectors > 1 && power == ENTRIES) {
        return multivector_dot(context, a, selection, vectors, x, out);
    }
    Product product = {context->isa, a, power, selection, vectors, x, NULL, NULL};
    product.out = out;
    const Index chunks = chunk_count(work_of(a, selection, NULL) * (double)vectors, 0);
    return parallel_for(context, selection.count, chunks, dot_task, &product);
}

Code matrix_combine(Context *context, const Matrix *a, Power power, Selection selection,
                    Index vectors, const double *factors, double *out) {
    if (vectors > 1 && power == ENTRIES) {
        return multivector_combine(context, a, selection, vectors, factors, out);
    }
    Product product = {context->isa, a, power, selection, vectors, factors, out, NULL};
    const Index size = matrix_minor_size(a) * vectors;
    /* Combinations of columns are mostly sparse; combinations of rows are not. */
    const double work = work_of(a, selection, a->by_rows ? NULL : factors) * (double)vectors;
    const Index chunks = chunk_count(work, size);
    if (chunks > 1) {
        RESERVE(context, product.scratch, (chunks - 1) * size);
    }
    TRY(parallel_for(context, selection.count, chunks, combine_task, &product));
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
    const Selection all = {.count = matrix_major_size(a)};
    return (a->by_rows ? matrix_dot : matrix_combine)(context, a, power, all, vectors, x, out);
}

Code matrix_multiply_transposed(Context *context, const Matrix *a, Power power, Index vectors,
                                const double *x, double *out) {
    if (a->tiles && vectors == 1) {
        return tiles_multiply_transposed(context, a, power, x, out);
    }
    const Selection all = {.count = matrix_major_size(a)};
    return (a->by_rows ? matrix_combine : matrix_dot)(context, a, power, all, vectors, x, out);
}
