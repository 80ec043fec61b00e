/* A row is added to the result while it is still in cache from its product with p. */
#include "linalg/matrix/normal_product.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/vector.h"

/* A block of rows holds about this many entries, so that it stays in the first-level cache. */
static const double BLOCK_ENTRIES = 2000.0;
enum { MOST_ROWS = 128 };

typedef struct {
    Isa isa;
    const Matrix *a;
    const double *weights, *p;
    double shift;
    Index block;
    double *out, *scratch;
} Product;

static void product_task(void *data, Index chunk, Index first, Index last) {
    const Product *p = data;
    double *out = chunk == 0 ? p->out : p->scratch + (chunk - 1) * p->a->columns;
    vector_fill(p->a->columns, 0.0, out);
    for (Index i = 0; i < last - first; i += p->block) {
        Index list[MOST_ROWS];
        double values[MOST_ROWS];
        const Selection rows = {0, index_min(p->block, last - first - i), list};
        for (Index t = 0; t < rows.count; t++) {
            list[t] = first + (matrix_sparse(p->a) ? i + t : stream_order(last - first, i + t));
        }
        major_dot(p->isa, p->a, ENTRIES, rows, p->p, values);
        for (Index t = 0; t < rows.count; t++) {
            const double weight = p->weights[list[t]];
            values[t] = weight != 0.0 ? weight * (values[t] + p->shift) : 0.0;
        }
        major_axpy(p->isa, p->a, ENTRIES, rows, values, out);
    }
}

Code matrix_normal_product(Context *context, const Matrix *a, const double *weights,
                           const double *p, double shift, double *out) {
    const double entries = (double)matrix_entries(a);
    const double rows = BLOCK_ENTRIES * (double)a->rows / larger(entries, 1.0);
    const Index block = 4 * (Index)clamp(rows / 4.0, 1.0, MOST_ROWS / 4.0);
    Product product = {context->isa, a, weights, p, shift, block, .scratch = NULL};
    product.out = out;
    const Index chunks = chunk_count(entries, (matrix_sparse(a) ? 1 : 4) * a->columns);
    RESERVE(context, product.scratch, (chunks - 1) * a->columns);
    TRY(parallel_for(context, a->rows, chunks, product_task, &product));
    for (Index chunk = 1; chunk < chunks; chunk++) {
        vector_add(a->columns, 1.0, product.scratch + (chunk - 1) * a->columns, out);
    }
    memory_release(context, product.scratch);
    return OK;
}
