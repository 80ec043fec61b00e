/* Chooses how to add up the rows, and centres the result. Sparse rows add their products here. */
#include "linalg/matrix/gram.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/matrix/bit_gram.h"
#include "linalg/matrix/dense_gram.h"
#include "linalg/matrix/submatrix.h"

typedef struct {
    const Matrix *a;
    Selection rows;
    const double *weights;
    Index k;
    const int32_t *position; /* of each column among the chosen ones, or -1 */
    int32_t *kept;           /* per chunk: the positions present in one row */
    double *scratch;         /* per chunk: a k x k matrix, the weighted sum, and one row's values */
} SparseGram;

static Index scratch_size(Index k) { return k * k + 2 * k + 8; }

INLINE void sparse_products(ValueType type, IndexType width, const SparseGram *g, Index chunk,
                            Index first, Index last) {
    const Matrix *a = g->a;
    const Index k = g->k;
    double *gram = g->scratch + chunk * scratch_size(k);
    double *sum = gram + k * k;
    double *values = sum + k;
    int32_t *kept = g->kept + chunk * (k + 16);
    for (Index i = first; i < last; i++) {
        const Index row = selection_at(g->rows, i);
        const Index end = index_at(a->starts, width, row + 1);
        Index count = 0;
        for (Index p = index_at(a->starts, width, row); p < end && count < k; p++) {
            kept[count] = g->position[index_at(a->indices, width, p)];
            if (type != VALUES_UNIFORM) {
                values[count] = value_at(a->values, type, p);
            }
            count += kept[count] >= 0;
        }
        for (Index s = 0; s < count; s++) {
            const double factor = g->weights[i] * (type == VALUES_UNIFORM ? 1.0 : values[s]);
            double *gram_row = gram + kept[s] * k;
            sum[kept[s]] += factor;
            for (Index t = s; t < count; t++) {
                gram_row[kept[t]] += factor * (type == VALUES_UNIFORM ? 1.0 : values[t]);
            }
        }
    }
}

static void sparse_task(void *data, Index chunk, Index first, Index last) {
    const SparseGram *g = data;
    FOR_SPARSE_TYPES(g->a, sparse_products, g, chunk, first, last);
}

/* The products of a typical row, whose chosen columns are among the commoner ones. */
static double row_products(const Matrix *a, Index k) {
    const double length = (double)matrix_entries(a) / (double)a->rows;
    const double kept = length * smaller(1.0, 2.0 * (double)k / (double)a->columns);
    return 0.5 * kept * kept;
}

double sparse_gram_cost(const Matrix *a, Index k) {
    return (double)matrix_entries(a) / (double)a->rows +
           smaller(row_products(a, k), bit_gram_cost(a, k));
}

/* Indices ascend within each row. */
static Code add_products(Context *context, const Matrix *a, Selection rows, const double *weights,
                         Index k, const int32_t *position, double *sum, double *out) {
    const double length = smaller((double)matrix_entries(a) / (double)a->rows, (double)k);
    const Index chunks = chunk_count((double)rows.count * length * length / 2, 4 * k * k);
    SparseGram g = {.a = a, .rows = rows, .weights = weights, .k = k, .position = position};
    RESERVE(context, g.kept, chunks * (k + 16));
    RESERVE(context, g.scratch, chunks * scratch_size(k));
    TRY(parallel_for(context, rows.count, chunks, sparse_task, &g));
    const double unit = a->value_type == VALUES_UNIFORM ? a->uniform : 1.0;
    for (Index chunk = 0; chunk < chunks; chunk++) {
        const double *part = g.scratch + chunk * scratch_size(k);
        vector_add(k * k, unit * unit, part, out);
        vector_add(k, unit, part + k * k, sum);
    }
    memory_release(context, g.kept);
    memory_release(context, g.scratch);
    return OK;
}

/* Fills the upper triangle of `out`, and `sum`. */
static Code sparse_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                        Subspace columns, bool rough, double *sum, double *out) {
    const Index k = columns.dim;
    int32_t *position = NULL;
    RESERVE(context, position, a->columns);
    memset(position, -1, (size_t)a->columns * sizeof *position);
    for (Index j = 0; j < k; j++) {
        position[subspace_at(columns, j)] = (int32_t)j;
    }
    const bool by_bits =
        bit_gram_cost(a, k) < row_products(a, k) &&
        (rough || (rows.count > 0 && vector_equal(rows.count - 1, weights, weights + 1)));
    TRY((by_bits ? bit_gram : add_products)(context, a, rows, weights, k, position, sum, out));
    memory_release(context, position);
    return OK;
}

static Code gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                 Subspace columns, bool rough, double *mean, double *out) {
    const Index k = columns.dim;
    double *sum = NULL;
    RESERVE(context, sum, 2 * k);
    double *shift = sum + k;
    vector_fill(k * k, 0.0, out);
    if (matrix_sparse(a)) {
        TRY(sparse_gram(context, a, rows, weights, columns, rough, sum, out));
    } else {
        if (mean && rows.count > 0) {
            /* Measuring from the heaviest row keeps columns with a large mean from cancelling. */
            Index heaviest = 0;
            for (Index i = 1; i < rows.count; i++) {
                heaviest = weights[i] > weights[heaviest] ? i : heaviest;
            }
            matrix_extract(a, (Selection){selection_at(rows, heaviest), 1, NULL}, columns, k, 1,
                           shift);
        }
        TRY(dense_gram(context, a, rows, weights, columns, shift, sum, out));
    }
    const double total = mean ? vector_sum(rows.count, weights) : 0.0;
    for (Index i = 0; i < k; i++) {
        const double offset = total > 0.0 ? sum[i] / total : 0.0;
        for (Index j = i; j < k; j++) {
            out[i * k + j] -= offset * sum[j];
            out[j * k + i] = out[i * k + j];
        }
        if (mean) {
            mean[i] = shift[i] + offset;
        }
    }
    memory_release(context, sum);
    return OK;
}

Code matrix_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                 Subspace columns, double *mean, double *out) {
    return gram(context, a, rows, weights, columns, false, mean, out);
}

Code matrix_rough_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                       Subspace columns, double *mean, double *out) {
    return gram(context, a, rows, weights, columns, true, mean, out);
}
