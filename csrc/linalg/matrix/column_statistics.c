/* Each check is one branch-free sweep, because on small data it is a visible part of a solve. */
#include "linalg/matrix/column_statistics.h"

#include <float.h>

#include "base/memory.h"
#include "linalg/select.h"
#include "linalg/vector.h"
#include "linalg/matrix/products.h"
#include "linalg/matrix/tiles.h"

/* A column is called far if this many rows agree, as normal ones do from about six deviations. */
enum { CENTRE_ROWS = 31, CENTRE_STRIDE = 12 /* so that the first few read are far apart */ };
enum { SWEEP = 4096 }; /* entries that stay in the first-level cache */
/* Zeros may stand for missing values, whose rows a classifier can come to ignore. The others are
 * then centred if they vary, but by less than this share of their size. */
static const double NARROW_RANGE = 1e-3;
static const double COMMON_SHARE = 0.05; /* of the rows */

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
    for (Index start = 1; start < count; start += SWEEP) {
        const Index end = index_min(start + SWEEP, count);
        int32_t part = 0; /* as narrow as the indices */
        for (Index p = start; p < end; p++) {
            const Index here = index_at(indices, width, p);
            const Index before = index_at(indices, width, p - 1);
            part += rise ? here <= before : here < before;
        }
        found += part;
    }
    return found;
}
SIMD_VARIANTS(Index, falls, (IndexType width, const void *indices, Index count, int rise),
              return width == INDICES_64 ? falls(INDICES_64, indices, count, rise)
                     : rise              ? falls(INDICES_32, indices, count, 1)
                                         : falls(INDICES_32, indices, count, 0));

/* The falls where a major vector begins, from `*major` on and before the entry `end`. */
INLINE Index falls_at_starts(IndexType width, const Matrix *a, Index end, Index *major) {
    const void *starts = a->starts;
    const void *indices = a->indices;
    Index found = 0;
    Index next = *major;
    Index before = index_at(starts, width, next - 1);
    for (Index p = 0; (p = index_at(starts, width, next)) < end; next++, before = p) {
        const Index fall = index_at(indices, width, p) <= index_at(indices, width, p - (p > 0));
        found += fall * (p > before);
    }
    *major = next;
    return found;
}

Code matrix_survey(Context *context, const Matrix *a, bool *canonical) {
    const Index entries = matrix_sparse(a) ? matrix_entries(a) : 0;
    const IndexType width = a->index_type;
    if (matrix_sparse(a) &&
        (matrix_entries_before(a, 0) != 0 || entries > a->stored ||
         falls_for[context->isa](width, a->starts, matrix_major_size(a) + 1, 0) > 0)) {
        return FAIL(context, ERROR_INPUT,
                    "the sparse matrix X is corrupt: indptr must rise from 0 to at most its %lld "
                    "stored entries",
                    (long long)a->stored);
    }
    Index unexplained = 0; /* indices may fall only where a new major vector begins */
    for (Index start = 0, major = 1; start < entries; start += SWEEP) {
        const Index from = index_max(start - 1, 0);
        const Index end = index_min(start + SWEEP, entries);
        const void *part = (const char *)a->indices + from * (width == INDICES_32 ? 4 : 8);
        if (!all_below_for[context->isa](width, part, end - from, matrix_minor_size(a))) {
            return FAIL(context, ERROR_INPUT,
                        "the sparse matrix X is corrupt: an index is out of range for shape "
                        "(%lld, %lld)",
                        (long long)a->rows, (long long)a->columns);
        }
        if (canonical) {
            unexplained += falls_for[context->isa](width, part, end - from, 1) -
                           FOR_INDEX_TYPE(a, falls_at_starts, a, end, &major);
        }
    }
    if (canonical) {
        *canonical = unexplained == 0;
    }
    return OK;
}

Code matrix_check_structure(Context *context, const Matrix *a) {
    return matrix_survey(context, a, NULL);
}

/* In four streams, which the processor fetches faster than one. */
INLINE bool all_equal(ValueType type, const void *values, Index count) {
    const double first = value_at(values, type, 0);
    const Index quarter = count / 4;
    Index different = 0;
    for (Index p = 4 * quarter; p < count; p++) {
        different += value_at(values, type, p) != first;
    }
    for (Index start = 0; start < quarter && different == 0; start += SWEEP / 4) {
        const Index end = index_min(start + SWEEP / 4, quarter);
        for (Index p = start; p < end; p++) {
            for (Index stream = 0; stream < 4; stream++) {
                different += value_at(values, type, stream * quarter + p) != first;
            }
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

INLINE Index mark_signs(Index count, const double *values, double least, double most, double *out) {
    Index positive = 0;
    Index negative = 0;
    for (Index i = 0; i < count; i++) {
        positive += values[i] == most;
        negative += values[i] == least;
        out[i] = values[i] == most ? 1.0 : -1.0;
    }
    return positive + negative == count ? positive : 0;
}
SIMD_VARIANTS(Index, mark_signs,
              (Index count, const double *values, double least, double most, double *out),
              return mark_signs(count, values, least, most, out));

Index find_signs(Isa isa, Index count, const double *values, double *ends, double *out) {
    Index other = 1;
    while (other < count && values[other] == values[0]) {
        other++;
    }
    if (other >= count || !isfinite(values[0]) || !isfinite(values[other])) {
        return 0;
    }
    ends[0] = smaller(values[0], values[other]);
    ends[1] = larger(values[0], values[other]);
    return mark_signs_for[isa](count, values, ends[0], ends[1], out);
}

Code matrix_column_squares(Context *context, const Matrix *a, const double *weights, double *out) {
    if (a->tiles && !weights) {
        tiles_count(a, out);
        for (Index j = 0; j < a->columns; j++) { /* an empty column is zero whatever the value */
            out[j] = out[j] > 0.0 ? a->uniform * a->uniform * (out[j] / (double)a->rows) : 0.0;
        }
        return OK;
    }
    double *factors = NULL;
    RESERVE(context, factors, a->rows + a->columns);
    const double equal = 1.0 / (double)a->rows;
    Index weightless = 0;
    for (Index i = 0; weights && i < a->rows; i++) {
        factors[i] = weights[i] == 0.0 ? equal : 0.0;
        weightless += weights[i] == 0.0;
    }
    if (!weights) {
        vector_fill(a->rows, equal, factors);
    }
    TRY(matrix_multiply_transposed(context, a, SQUARES, 1, weights ? weights : factors, out));
    if (weightless > 0) { /* those rows may have been skipped; zero times their NaN is NaN */
        TRY(matrix_multiply_transposed(context, a, SQUARES, 1, factors, factors + a->rows));
        vector_add(a->columns, 0.0, factors + a->rows, out);
    }
    memory_release(context, factors);
    return OK;
}

static double entry_at(const Matrix *a, Index row, Index column) {
    if (!matrix_sparse(a)) {
        return dense_at(a, a->value_type, row, column);
    }
    const Index major = a->by_rows ? row : column;
    const Index wanted = a->by_rows ? column : row;
    Index low = matrix_entries_before(a, major);
    for (Index high = matrix_entries_before(a, major + 1); low < high;) {
        const Index middle = low + (high - low) / 2;
        const Index found = index_at(a->indices, a->index_type, middle);
        if (found == wanted) {
            return a->value_type == VALUES_UNIFORM ? a->uniform
                                                   : value_at(a->values, a->value_type, middle);
        }
        low = found < wanted ? middle + 1 : low;
        high = found < wanted ? high : middle;
    }
    return 0.0;
}

/* One row from each equal share of the weight, and the same ones every time. */
static void draw_rows(Index n, const double *weights, Index *rows) {
    Random random = {0};
    Index row = 0;
    double passed = 0.0;
    for (Index s = 0; s < CENTRE_ROWS; s++) {
        const double share = ((double)s + random_uniform(&random)) / CENTRE_ROWS;
        while (weights && row < n - 1 && passed + weights[row] <= share) {
            passed += weights[row++];
        }
        rows[s] = weights ? row : (Index)(share * (double)n);
    }
}

/* Entries within a factor of two of each other differ exactly (Sterbenz's lemma), so their median
 * is subtracted with no rounding, and leaves zeros of a constant. Up to about half may be zeros. */
static double find_centre(const Matrix *a, const Index *rows, Index column) {
    double sample[CENTRE_ROWS];
    double least = INFINITY;
    double most = -INFINITY;
    Index count = 0;
    for (Index s = 0; s < CENTRE_ROWS; s++) {
        const double entry = entry_at(a, rows[s * CENTRE_STRIDE % CENTRE_ROWS], column);
        if (entry != 0.0) {
            sample[count++] = entry;
            least = smaller(entry, least);
            most = larger(entry, most);
        }
        if (!isfinite(entry) || 2 * count + 2 <= s ||
            most - least >= smaller(fabs(least), fabs(most))) {
            return 0.0;
        }
    }
    const bool narrow = most > least && most - least < NARROW_RANGE * fabs(least);
    return count == CENTRE_ROWS || narrow ? select_largest(count, sample, count / 2 + 1) : 0.0;
}

void matrix_find_centres(const Matrix *a, const double *weights, double *out) {
    Index rows[CENTRE_ROWS];
    draw_rows(a->rows, weights, rows);
    for (Index j = 0; j < a->columns; j++) {
        out[j] = find_centre(a, rows, j);
    }
}

Code matrix_leverage(Context *context, const Matrix *a, const double *column_squares, double *out) {
    double *inverse = NULL;
    RESERVE(context, inverse, a->columns);
    /* The mean leverage is the number of columns. Short rows still matter to an intercept. */
    double least = 0.25 * (double)a->columns;
    /* A common flag adds about 1 to every row, and tiles need not read it then. */
    const double common = a->tiles ? COMMON_SHARE * a->uniform * a->uniform : INFINITY;
    for (Index j = 0; j < a->columns; j++) {
        const double square = column_squares[j];
        inverse[j] = square > DBL_MIN && square < common ? 1.0 / square : 0.0;
        least += square >= common;
    }
    TRY(matrix_multiply(context, a, SQUARES, 1, inverse, out));
    for (Index i = 0; i < a->rows; i++) {
        out[i] += least;
    }
    memory_release(context, inverse);
    return OK;
}
