/* Submatrices hold doubles and 32-bit indices, whatever their source holds, and have no centres
 * left to subtract. */
#include "linalg/matrix/submatrix.h"

#include "base/memory.h"
#include "base/threads.h"

/* Rows that are turned into columns at a time, so that both sides stay in cache. */
enum { BLOCK_ROWS = 64, AHEAD = 3 };

INLINE const void *dense_line(const Matrix *a, ValueType type, Index major) {
    return (const char *)a->values + major * a->stride * (type == VALUES_FLOAT ? 4 : 8);
}

INLINE void extract(ValueType type, const Matrix *a, Selection rows, Subspace columns,
                    Index row_step, Index column_step, double *out) {
    if (a->by_rows) {
        for (Index i = 0; i < rows.count; i++) {
            const Index row = selection_at(rows, i);
            for (Index j = 0; j < columns.dim; j++) {
                out[i * row_step + j * column_step] =
                    dense_at(a, type, row, subspace_at(columns, j));
            }
        }
        return;
    }
    for (Index j = 0; j < columns.dim; j++) {
        const Index column = subspace_at(columns, j);
        const double centre = a->centres ? a->centres[column] : 0.0;
        const void *values = dense_line(a, type, column);
        /* The processor cannot foresee listed rows, so those of a later column are fetched. */
        const char *later =
            dense_line(a, type, subspace_at(columns, index_min(j + AHEAD, columns.dim - 1)));
        double *line = out + j * column_step;
        for (Index i = 0; rows.list && i < rows.count; i += 4) {
            __builtin_prefetch(later + rows.list[i] * (type == VALUES_FLOAT ? 4 : 8));
        }
#pragma GCC unroll 4
        for (Index i = 0; i < rows.count; i++) {
            line[i * row_step] = value_at(values, type, selection_at(rows, i)) - centre;
        }
    }
}

void matrix_extract(const Matrix *a, Selection rows, Subspace columns, Index row_step,
                    Index column_step, double *out) {
    if (a->value_type == VALUES_FLOAT) {
        extract(VALUES_FLOAT, a, rows, columns, row_step, column_step, out);
    } else {
        extract(VALUES_DOUBLE, a, rows, columns, row_step, column_step, out);
    }
}

bool submatrix_possible(const Matrix *a) {
    return !matrix_sparse(a) || index_max(matrix_entries(a), matrix_minor_size(a)) <= INT32_MAX;
}

INLINE void copy_entries(ValueType type, IndexType width, const Matrix *a, Selection selection,
                         const double *scales, Submatrix *out) {
    const double unit = type == VALUES_UNIFORM ? a->uniform : 1.0;
    for (Index i = 0; i < selection.count; i++) {
        const Index from = index_at(a->starts, width, selection_at(selection, i));
        const Index length = out->starts[i + 1] - out->starts[i];
        int32_t *indices = out->indices + out->starts[i];
        for (Index p = 0; p < length; p++) {
            indices[p] = (int32_t)index_at(a->indices, width, from + p);
        }
        for (Index p = 0; (scales || type != VALUES_UNIFORM) && p < length; p++) {
            out->values[out->starts[i] + p] =
                unit * value_at(a->values, type, from + p) * (scales ? scales[indices[p]] : 1.0);
        }
    }
}

static Code copy_sparse(Context *context, const Matrix *a, Selection selection,
                        const double *scales, Submatrix *out) {
    RESERVE(context, out->starts, selection.count + 1);
    for (Index i = 0; i < selection.count; i++) {
        const Index major = selection_at(selection, i);
        const Index length = matrix_entries_before(a, major + 1) - matrix_entries_before(a, major);
        out->starts[i + 1] = out->starts[i] + (int32_t)length;
    }
    const Index entries = out->starts[selection.count];
    const bool uniform = a->value_type == VALUES_UNIFORM && !scales;
    RESERVE_FRESH(context, out->indices, entries);
    RESERVE_FRESH(context, out->values, uniform ? 0 : entries);
    FOR_SPARSE_TYPES(a, copy_entries, a, selection, scales, out);
    out->matrix = (Matrix){.rows = a->by_rows ? selection.count : a->rows,
                           .columns = a->by_rows ? a->columns : selection.count,
                           .by_rows = a->by_rows,
                           .value_type = uniform ? VALUES_UNIFORM : VALUES_DOUBLE,
                           .index_type = INDICES_32,
                           .values = out->values,
                           .uniform = a->uniform,
                           .starts = out->starts,
                           .indices = out->indices,
                           .stored = entries};
    return context_poll(context);
}

typedef struct {
    const Matrix *a;
    Selection rows;
    double *out;
} RowCopy;

static void copy_rows_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const RowCopy *copy = data;
    const Index columns = copy->a->columns;
    for (Index i = first; i < last; i += BLOCK_ROWS) {
        matrix_extract(copy->a, selection_part(copy->rows, i, index_min(BLOCK_ROWS, last - i)),
                       (Subspace){columns, NULL}, columns, 1, copy->out + i * columns);
    }
}

Code submatrix_rows(Context *context, const Matrix *a, Selection rows, Submatrix *out) {
    if (matrix_sparse(a)) {
        return copy_sparse(context, a, rows, NULL, out);
    }
    RESERVE_FRESH(context, out->values, rows.count * a->columns);
    RowCopy copy = {a, rows, out->values};
    const Index chunks = chunk_count((double)(rows.count * a->columns), 0);
    TRY(parallel_for(context, rows.count, chunks, copy_rows_task, &copy));
    out->matrix = matrix_dense(rows.count, a->columns, out->values, a->columns);
    return OK;
}

Code submatrix_columns(Context *context, const Matrix *a, Subspace columns, const double *scales,
                       Submatrix *out) {
    if (matrix_sparse(a)) {
        return copy_sparse(context, a, (Selection){0, columns.dim, columns.coordinates}, scales,
                           out);
    }
    RESERVE_FRESH(context, out->values, a->rows * columns.dim);
    const Index block = a->by_rows ? BLOCK_ROWS : 16 * BLOCK_ROWS;
    for (Index first = 0; first < a->rows; first += block) {
        const Selection rows = selection_part((Selection){.count = a->rows}, first, block);
        matrix_extract(a, rows, columns, 1, a->rows, out->values + first);
        for (Index j = 0; scales && j < columns.dim; j++) {
            for (Index i = first; i < first + rows.count; i++) {
                out->values[j * a->rows + i] *= scales[i];
            }
        }
        TRY(context_poll(context));
    }
    out->matrix =
        (Matrix){.rows = a->rows, .columns = columns.dim, .values = out->values, .stride = a->rows};
    return OK;
}
