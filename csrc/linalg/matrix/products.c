/* Whole products with a Matrix, cut into chunks for the threads. */
#include "linalg/matrix/products.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/matrix/few_vectors.h"
#include "linalg/matrix/multivector.h"
#include "linalg/matrix/tiles.h"
#include "linalg/vector.h"

/* This many dense rows or columns stay in cache while each vector visits them. From MANY_VECTORS
 * on, BLAS is faster than that. */
enum { BLOCK = 64, MANY_VECTORS = 8 };

/* A stretch of this many entries is read about as fast as a whole vector. */
enum { LEAST_STRETCH = 2048 };

typedef struct {
    Isa isa;
    const Matrix *a;
    Power power;
    Selection selection;
    Index vectors;
    bool dot; /* or else a combination */
    const double *x;
    double *out, *scratch;
} Product;

/* The entries in the major vectors, or in those with a nonzero factor if there are factors. */
static double work_of(const Matrix *a, Selection selection, const double *factors) {
    if (!selection.list && !factors) {
        return (double)(matrix_entries_before(a, selection.first + selection.count) -
                        matrix_entries_before(a, selection.first));
    }
    Index entries = 0;
    for (Index i = 0; i < selection.count; i++) {
        if (!factors || factors[i] != 0.0) {
            const Index major = selection_at(selection, i);
            entries += matrix_entries_before(a, major + 1) - matrix_entries_before(a, major);
        }
    }
    return (double)entries;
}

static void product_task(void *data, Index chunk, Index first, Index last) {
    const Product *p = data;
    const Index length = matrix_minor_size(p->a);
    double *out = p->dot || chunk == 0 ? p->out : p->scratch + (chunk - 1) * length * p->vectors;
    vector_fill(p->dot ? 0 : length * p->vectors, 0.0, out);
    if (p->power == ENTRIES && few_vectors_suit(p->a, p->vectors)) {
        few_vectors_product(p->isa, p->a, selection_part(p->selection, first, last - first),
                            p->vectors, p->dot, p->selection.count, p->x + (p->dot ? 0 : first),
                            out + (p->dot ? first : 0));
        return;
    }
    const Index block = p->vectors > 1 && !matrix_sparse(p->a) ? BLOCK : last - first;
    for (Index i = first; i < last; i += block) {
        const Selection part = selection_part(p->selection, i, index_min(block, last - i));
        for (Index v = 0; v < p->vectors; v++) {
            const Index at = v * p->selection.count + i;
            if (p->dot) {
                major_dot(p->isa, p->a, p->power, part, p->x + v * length, out + at);
            } else {
                major_axpy(p->isa, p->a, p->power, part, p->x + at, out + v * length);
            }
        }
    }
}

/* One stretch of a combination of long dense vectors, which needs no sums of its own. */
static void stretch_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Product *p = data;
    Matrix part = *p->a;
    const size_t size = part.value_type == VALUES_FLOAT ? sizeof(float) : sizeof(double);
    part.values = (const char *)part.values + (size_t)first * size;
    part.centres = part.centres && part.by_rows ? part.centres + first : part.centres;
    *(part.by_rows ? &part.columns : &part.rows) = last - first;
    vector_fill(last - first, 0.0, p->out + first);
    major_axpy(p->isa, &part, p->power, p->selection, p->x, p->out + first);
}

static Code product(Context *context, const Matrix *a, Power power, Selection selection,
                    Index vectors, bool dot, const double *x, double *out) {
    if (power == ENTRIES && vectors >= (matrix_sparse(a) ? 2 : MANY_VECTORS) &&
        !few_vectors_suit(a, vectors)) {
        return multivector_product(context, a, selection, vectors, dot, x, out);
    }
    Product p = {context->isa, a, power, selection, vectors, dot, x, out, NULL};
    const Index sums = dot ? 0 : matrix_minor_size(a) * vectors; /* that each chunk keeps */
    /* Combinations of columns are mostly sparse; combinations of rows are not. */
    const double work = work_of(a, selection, dot || a->by_rows ? NULL : x) * (double)vectors;
    /* Several vectors share each entry, so it costs them less. */
    const Index chunks = chunk_count(work, vectors > 1 ? 4 * sums : sums);
    if (chunks > 1 && vectors == 1 && !matrix_sparse(a) && sums >= (Index)2 * LEAST_STRETCH) {
        Index stretches = chunk_count(work, 0);
        while (sums < stretches * LEAST_STRETCH) {
            stretches /= 2;
        }
        return parallel_for(context, sums, stretches, stretch_task, &p);
    }
    if (!dot && chunks > 1) {
        RESERVE(context, p.scratch, (chunks - 1) * sums);
    }
    TRY(parallel_for(context, selection.count, chunks, product_task, &p));
    for (Index chunk = 1; !dot && chunk < chunks; chunk++) {
        vector_add(sums, 1.0, p.scratch + (chunk - 1) * sums, out);
    }
    memory_release(context, p.scratch);
    return OK;
}

Code matrix_dot(Context *context, const Matrix *a, Power power, Selection selection, Index vectors,
                const double *x, double *out) {
    return product(context, a, power, selection, vectors, true, x, out);
}

Code matrix_combine(Context *context, const Matrix *a, Power power, Selection selection,
                    Index vectors, const double *factors, double *out) {
    return product(context, a, power, selection, vectors, false, factors, out);
}

Code matrix_multiply(Context *context, const Matrix *a, Power power, Index vectors, const double *x,
                     double *out) {
    if (vector_next_nonzero(vectors * a->columns, x, 0) == vectors * a->columns) { /* a start */
        vector_fill(vectors * a->rows, 0.0, out);
        return OK;
    }
    if (a->tiles && vectors == 1) {
        return tiles_multiply(context, a, power, false, x, out);
    }
    const Selection all = {.count = matrix_major_size(a)};
    return product(context, a, power, all, vectors, a->by_rows, x, out);
}

Code matrix_multiply_transposed(Context *context, const Matrix *a, Power power, Index vectors,
                                const double *x, double *out) {
    if (a->tiles && vectors == 1) {
        return tiles_multiply(context, a, power, true, x, out);
    }
    const Selection all = {.count = matrix_major_size(a)};
    return product(context, a, power, all, vectors, !a->by_rows, x, out);
}
