/* The two kernels under every product with a Matrix, dense or sparse. */
#include "linalg/matrix/matrix.h"
#include "linalg/vector.h"

INLINE double entry(const void *values, ValueType type, Power power, Index position) {
    const double value = value_at(values, type, position);
    return power == SQUARES ? value * value : value;
}

/* What the centres of a dense matrix go with: its columns are its minor or its major vectors. */
typedef enum { UNCENTRED, BY_MINOR, BY_MAJOR } Centring;

/* Four dense major vectors, which the kernels read side by side. */
typedef struct {
    const void *values;
    const double *centres;
    Index start[4];
    double centre[4];
} Four;

INLINE void take_vector(Centring centring, const Matrix *a, Index major, Index l, Four *four) {
    four->start[l] = major * a->stride;
    four->centre[l] = centring == BY_MAJOR ? a->centres[major] : 0.0;
}

INLINE double dense_entry(ValueType type, Centring centring, Power power, const Four *four, Index l,
                          Index j) {
    double value = value_at(four->values, type, four->start[l] + j);
    if (centring != UNCENTRED) {
        value -= centring == BY_MAJOR ? four->centre[l] : four->centres[j];
    }
    return power == SQUARES ? value * value : value;
}

INLINE double common_factor(const Matrix *a, ValueType type, Power power) {
    if (type != VALUES_UNIFORM) {
        return 1.0;
    }
    return power == SQUARES ? a->uniform * a->uniform : a->uniform;
}

/* Where the t-th major vector to be read stands. A list is in the order that its maker wants. */
INLINE Index in_turn(Selection selection, Index t) {
    return selection.list ? t : stream_order(selection.count, t);
}

/* Four at a time share each load of x and hide the latency of the sums. */
INLINE void dense_dot(ValueType type, Centring centring, Power power, const Matrix *a,
                      Selection selection, const double *x, double *out) {
    const Index length = matrix_minor_size(a);
    Four four = {.values = a->values, .centres = a->centres};
    for (Index i = 0; i < selection.count; i += 4) {
        for (Index l = 0; l < 4; l++) {
            const Index place = in_turn(selection, index_min(i + l, selection.count - 1));
            take_vector(centring, a, selection_at(selection, place), l, &four);
        }
        double s0 = 0.0;
        double s1 = 0.0;
        double s2 = 0.0;
        double s3 = 0.0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
        for (Index j = 0; j < length; j++) {
            s0 += dense_entry(type, centring, power, &four, 0, j) * x[j];
            s1 += dense_entry(type, centring, power, &four, 1, j) * x[j];
            s2 += dense_entry(type, centring, power, &four, 2, j) * x[j];
            s3 += dense_entry(type, centring, power, &four, 3, j) * x[j];
        }
        const double sums[4] = {s0, s1, s2, s3};
        for (Index l = 0; l < 4 && i + l < selection.count; l++) {
            out[in_turn(selection, i + l)] = sums[l];
        }
    }
}

/* Four at a time share each load and store of `out`. */
INLINE void dense_add(ValueType type, Centring centring, Power power, const Matrix *a,
                      Selection selection, const double *factors, double *out) {
    const Index length = matrix_minor_size(a);
    Four four = {.values = a->values, .centres = a->centres};
    for (Index i = 0; i < selection.count;) {
        double factor[4] = {0};
        int found = 0;
        for (; found < 4 && i < selection.count; i++) {
            const Index place = in_turn(selection, i);
            take_vector(centring, a, selection_at(selection, place), found, &four);
            factor[found] = factors[place];
            found += factors[place] != 0.0;
        }
        if (found == 0) {
            return;
        }
        for (int l = found; l < 4; l++) {
            four.start[l] = four.start[0];
            four.centre[l] = four.centre[0];
        }
#pragma omp simd
        for (Index j = 0; j < length; j++) {
            out[j] += (factor[0] * dense_entry(type, centring, power, &four, 0, j) +
                       factor[1] * dense_entry(type, centring, power, &four, 1, j)) +
                      (factor[2] * dense_entry(type, centring, power, &four, 2, j) +
                       factor[3] * dense_entry(type, centring, power, &four, 3, j));
        }
    }
}

INLINE void sparse_dot(ValueType type, IndexType width, Power power, const Matrix *a,
                       Selection selection, const double *x, double *out) {
    const void *values = a->values;
    const void *indices = a->indices;
    const double factor = common_factor(a, type, power);
    for (Index i = 0; i < selection.count; i++) {
        const Index major = selection_at(selection, i);
        const Index end = index_at(a->starts, width, major + 1);
        Index p = index_at(a->starts, width, major);
        double s0 = 0.0;
        double s1 = 0.0;
        for (; p + 4 <= end; p += 4) {
            s0 += entry(values, type, power, p) * x[index_at(indices, width, p)] +
                  entry(values, type, power, p + 1) * x[index_at(indices, width, p + 1)];
            s1 += entry(values, type, power, p + 2) * x[index_at(indices, width, p + 2)] +
                  entry(values, type, power, p + 3) * x[index_at(indices, width, p + 3)];
        }
        for (; p < end; p++) {
            s0 += entry(values, type, power, p) * x[index_at(indices, width, p)];
        }
        out[i] = factor * (s0 + s1);
    }
}

INLINE void sparse_add(ValueType type, IndexType width, Power power, const Matrix *a,
                       Selection selection, const double *factors, double *out) {
    const void *values = a->values;
    const void *indices = a->indices;
    const double common = common_factor(a, type, power);
    for (Index i = 0; i < selection.count; i++) {
        if (factors[i] == 0.0) {
            continue;
        }
        const double factor = common * factors[i];
        const Index major = selection_at(selection, i);
        const Index end = index_at(a->starts, width, major + 1);
        Index p = index_at(a->starts, width, major);
        for (; p + 4 <= end; p += 4) {
            for (Index q = 0; q < 4; q++) {
                out[index_at(indices, width, p + q)] += factor * entry(values, type, power, p + q);
            }
        }
        for (; p < end; p++) {
            out[index_at(indices, width, p)] += factor * entry(values, type, power, p);
        }
    }
}

#define FOR_CENTRING(a, kernel, type, ...)                                                         \
    (!(a)->centres  ? kernel(type, UNCENTRED, __VA_ARGS__)                                         \
     : (a)->by_rows ? kernel(type, BY_MINOR, __VA_ARGS__)                                          \
                    : kernel(type, BY_MAJOR, __VA_ARGS__))
#define FOR_DENSE_TYPES(a, kernel, ...)                                                            \
    ((a)->value_type == VALUES_DOUBLE ? FOR_CENTRING(a, kernel, VALUES_DOUBLE, __VA_ARGS__)        \
                                      : FOR_CENTRING(a, kernel, VALUES_FLOAT, __VA_ARGS__))
#define FOR_POWER(for_types, kernel)                                                               \
    (power == ENTRIES ? for_types(a, kernel, ENTRIES, a, selection, x, out)                        \
                      : for_types(a, kernel, SQUARES, a, selection, x, out))
#define KERNEL_PARAMETERS                                                                          \
    (const Matrix *a, Power power, Selection selection, const double *x, double *out)

SIMD_VARIANTS(void, dense_dot, KERNEL_PARAMETERS, FOR_POWER(FOR_DENSE_TYPES, dense_dot));
SIMD_VARIANTS(void, dense_add, KERNEL_PARAMETERS, FOR_POWER(FOR_DENSE_TYPES, dense_add));

void major_dot(Isa isa, const Matrix *a, Power power, Selection selection, const double *x,
               double *out) {
    if (matrix_sparse(a)) {
        FOR_POWER(FOR_SPARSE_TYPES, sparse_dot);
    } else {
        dense_dot_for[isa](a, power, selection, x, out);
    }
}

void major_axpy(Isa isa, const Matrix *a, Power power, Selection selection, const double *factors,
                double *out) {
    const double *x = factors;
    if (matrix_sparse(a)) {
        FOR_POWER(FOR_SPARSE_TYPES, sparse_add);
    } else {
        dense_add_for[isa](a, power, selection, x, out);
    }
}

void rows_dot(Isa isa, const Matrix *a, Selection rows, const double *x, double *out) {
    if (a->by_rows) {
        major_dot(isa, a, ENTRIES, rows, x, out);
        return;
    }
    vector_fill(rows.count, 0.0, out);
    for (Index j = 0; j < a->columns; j++) {
        for (Index i = 0; x[j] != 0.0 && i < rows.count; i++) {
            out[i] += x[j] * dense_at(a, a->value_type, selection_at(rows, i), j);
        }
    }
}

void rows_axpy(Isa isa, const Matrix *a, Selection rows, const double *factors, double *out) {
    if (a->by_rows) {
        major_axpy(isa, a, ENTRIES, rows, factors, out);
        return;
    }
    for (Index j = 0; j < a->columns; j++) {
        for (Index i = 0; i < rows.count; i++) {
            out[j] += factors[i] * dense_at(a, a->value_type, selection_at(rows, i), j);
        }
    }
}
