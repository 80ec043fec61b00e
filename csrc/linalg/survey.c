/* Each check is one branch-free sweep, because on small data it is a visible part of a solve. */
#include "linalg/survey.h"

#include <float.h>

#include "base/memory.h"

INLINE bool all_below(IndexType width, const void *indices, Index count, Index limit) {
    if (width == INDICES_32) {
        uint32_t largest = 0; /* as unsigned numbers, negative indices are huge */
        for (Index p = 0; p < count; p++) {
            const uint32_t index = ((const uint32_t *)indices)[p];
            largest = index > largest ? index : largest;
        }
        return count == 0 || largest < index_min(limit, (Index)INT32_MAX + 1);
    }
    uint64_t largest = 0;
    for (Index p = 0; p < count; p++) {
        const uint64_t index = ((const uint64_t *)indices)[p];
        largest = index > largest ? index : largest;
    }
    return count == 0 || largest < (uint64_t)limit;
}
SIMD_VARIANTS(bool, all_below, (IndexType width, const void *indices, Index count, Index limit),
              return all_below(width, indices, count, limit));

/* How often an entry is followed by one less than itself plus `rise`. */
INLINE Index falls(IndexType width, const void *indices, Index count, int rise) {
    Index found = 0;
    for (Index p = 1; p < count; p++) {
        const Index here = index_at(indices, width, p);
        const Index before = index_at(indices, width, p - 1);
        found += rise ? here <= before : here < before;
    }
    return found;
}
SIMD_VARIANTS(Index, falls, (IndexType width, const void *indices, Index count, int rise),
              return width == INDICES_32 ? falls(INDICES_32, indices, count, rise)
                                         : falls(INDICES_64, indices, count, rise));

Code matrix_check_structure(Context *context, const Matrix *a) {
    if (!matrix_sparse(a)) {
        return OK;
    }
    const Index entries = matrix_entries(a);
    if (matrix_entries_before(a, 0) != 0 || entries > a->stored ||
        falls_for[context->isa](a->index_type, a->starts, matrix_lines(a) + 1, 0) > 0) {
        return FAIL(context, ERROR_INPUT,
                    "the sparse matrix X is corrupt: indptr must rise from 0 to at most its %lld "
                    "stored entries",
                    (long long)a->stored);
    }
    if (!all_below_for[context->isa](a->index_type, a->indices, entries, matrix_line_length(a))) {
        return FAIL(context, ERROR_INPUT,
                    "the sparse matrix X is corrupt: an index is out of range for shape "
                    "(%lld, %lld)",
                    (long long)a->rows, (long long)a->columns);
    }
    return OK;
}

/* Indices may fall only where a new line begins. */
bool matrix_canonical(Isa isa, const Matrix *a) {
    if (!matrix_sparse(a)) {
        return true;
    }
    const Index entries = matrix_entries(a);
    Index unexplained = falls_for[isa](a->index_type, a->indices, entries, 1);
    Index previous = 0;
    for (Index line = 1; line < matrix_lines(a); line++) {
        const Index p = matrix_entries_before(a, line);
        if (p > previous && p < entries) {
            unexplained -= index_at(a->indices, a->index_type, p) <=
                           index_at(a->indices, a->index_type, p - 1);
        }
        previous = p;
    }
    return unexplained == 0;
}

INLINE bool all_equal(ValueType type, const void *values, Index count) {
    enum { SWEEP = 1024 }; /* entries between chances to give up */
    const double first = value_at(values, type, 0);
    Index different = 0;
    for (Index start = 0; start < count && different == 0; start += SWEEP) {
        const Index end = index_min(start + SWEEP, count);
        for (Index p = start; p < end; p++) {
            different += value_at(values, type, p) != first;
        }
    }
    return different == 0;
}
SIMD_VARIANTS(bool, all_equal, (ValueType type, const void *values, Index count),
              return type == VALUES_FLOAT ? all_equal(VALUES_FLOAT, values, count)
                                          : all_equal(VALUES_DOUBLE, values, count));

void matrix_detect_uniform(Isa isa, Matrix *a) {
    if (matrix_sparse(a) && a->value_type != VALUES_UNIFORM && matrix_entries(a) > 0 &&
        all_equal_for[isa](a->value_type, a->values, matrix_entries(a))) {
        a->uniform = value_at(a->values, a->value_type, 0);
        a->value_type = VALUES_UNIFORM;
    }
}

Code matrix_column_squares(Context *context, const Matrix *a, const double *weights, double *out) {
    double *factors = NULL;
    RESERVE(context, factors, a->rows);
    for (Index i = 0; i < a->rows; i++) {
        /* A row whose factor is zero would be skipped. */
        factors[i] = weights ? larger(weights[i], 1e-100) : 1.0 / (double)a->rows;
    }
    TRY(matrix_multiply_transposed(context, a, SQUARES, 1, factors, out));
    memory_release(context, factors);
    return OK;
}

Code matrix_leverage(Context *context, const Matrix *a, const double *column_squares, double *out) {
    double *inverse = NULL;
    RESERVE(context, inverse, a->columns);
    for (Index j = 0; j < a->columns; j++) {
        inverse[j] = column_squares[j] > DBL_MIN ? 1.0 / column_squares[j] : 0.0;
    }
    TRY(matrix_multiply(context, a, SQUARES, 1, inverse, out));
    /* The mean leverage is the number of columns. Short rows still matter to an intercept. */
    for (Index i = 0; i < a->rows; i++) {
        out[i] += 0.25 * (double)a->columns;
    }
    memory_release(context, inverse);
    return OK;
}
