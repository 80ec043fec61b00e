/* Dense columns are added a block at a time, and sparse ones a pair of entries at a time. */
#include "linalg/matrix/row_gram.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/matrix/single_gram.h"
#include "linalg/matrix/submatrix.h"

enum { BLOCK = 256 }; /* enough columns for BLAS to reach its speed */

static Code add_single(Context *context, const Matrix *a, const double *shift, const double *scales,
                       double *out) {
    double *ones = NULL;
    RESERVE(context, ones, a->rows);
    vector_fill(a->rows, 1.0, ones);
    const Scaled z = {a, {.count = a->rows}, {a->columns, NULL}, ones, scales, shift};
    TRY(single_gram_of_rows(context, &z, out));
    memory_release(context, ones);
    return OK;
}

static Code add_double(Context *context, const Matrix *a, const double *shift, const double *scales,
                       double *out) {
    const Index n = a->rows;
    double *block = NULL;
    RESERVE(context, block, n * BLOCK);
    for (Index first = 0; first < a->columns; first += BLOCK) {
        const Index count = index_min(BLOCK, a->columns - first);
        Index columns[BLOCK];
        for (Index j = 0; j < count; j++) {
            columns[j] = first + j;
        }
        matrix_extract(a, (Selection){.count = n}, (Subspace){count, columns}, count, 1, block);
        for (double *row = block; row < block + n * count; row += count) {
            for (Index j = 0; j < count; j++) {
                row[j] = (row[j] - shift[first + j]) * scales[first + j];
            }
        }
        TRY(blas_syrk(context, 'T', n, count, 1.0, block, count, 1.0, out, n));
    }
    memory_release(context, block);
    return OK;
}

typedef struct {
    Index row;
    double value;
} Entry;

/* From the last row up, each joins the lists of its columns and meets the rows that are in them. */
static Code add_sparse(Context *context, const Matrix *a, const double *scales, double *out) {
    const double unit = a->value_type == VALUES_UNIFORM ? a->uniform : 1.0;
    Index *ends = NULL;
    Entry *lists = NULL;
    RESERVE(context, ends, 2 * a->columns);
    RESERVE(context, lists, matrix_entries(a));
    Index *starts = ends + a->columns;
    for (Index p = 0; p < matrix_entries(a); p++) {
        ends[index_at(a->indices, a->index_type, p)]++;
    }
    for (Index j = 0; j < a->columns; j++) {
        starts[j] = ends[j] += j > 0 ? ends[j - 1] : 0;
    }
    for (Index i = a->rows - 1; i >= 0; i--) {
        double *products = out + i * a->rows;
        for (Index p = matrix_entries_before(a, i); p < matrix_entries_before(a, i + 1); p++) {
            const Index j = index_at(a->indices, a->index_type, p);
            const double value = unit * value_at(a->values, a->value_type, p) * scales[j];
            lists[--starts[j]] = (Entry){i, value};
            for (const Entry *other = lists + starts[j]; other < lists + ends[j]; other++) {
                products[other->row] += value * other->value;
            }
        }
        TRY(i % BLOCK == 0 ? context_poll(context) : OK);
    }
    memory_release(context, ends);
    memory_release(context, lists);
    return OK;
}

Code matrix_row_gram(Context *context, const Matrix *a, const double *shift, const double *scales,
                     bool single, double *out) {
    vector_fill(a->rows * a->rows, 0.0, out);
    return matrix_sparse(a) ? add_sparse(context, a, scales, out)
           : single         ? add_single(context, a, shift, scales, out)
                            : add_double(context, a, shift, scales, out);
}
