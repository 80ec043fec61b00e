/* Triangular solves and updates; every inner loop runs along a row of U. */
#include "linalg/cholesky.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/vector.h"

/* A squared pivot below this share of its diagonal entry is rounding error. */
static const double PIVOT_FLOOR = 1e-14;
/* From this size on LAPACK is faster than appending. Columns are appended BATCH at a time. */
enum { LAPACK_SIZE = 256, BATCH = 16 };

/* Eliminates four entries of x, from the one at i on, with one pass over the rest. */
INLINE void forward_four(const Cholesky *factor, Index i, double *x) {
    const double *a = factor->upper + i * factor->capacity;
    const double *b = a + factor->capacity;
    const double *c = b + factor->capacity;
    const double *d = c + factor->capacity;
    const double *inverse = factor->inverse_pivots + i;
    const double p = x[i] *= inverse[0];
    const double q = x[i + 1] = (x[i + 1] - p * a[i + 1]) * inverse[1];
    const double r = x[i + 2] = (x[i + 2] - p * a[i + 2] - q * b[i + 2]) * inverse[2];
    const double s = x[i + 3] =
        (x[i + 3] - p * a[i + 3] - q * b[i + 3] - r * c[i + 3]) * inverse[3];
#pragma omp simd
    for (Index j = i + 4; j < factor->size; j++) {
        x[j] = x[j] - p * a[j] - q * b[j] - r * c[j] - s * d[j];
    }
}

/* All the vectors use each four rows while those are in cache. */
INLINE void forward(const Cholesky *factor, Solved solved) {
    Index i = 0;
    for (; i + 4 <= factor->size; i += 4) {
        for (Index v = 0; v < solved.count; v++) {
            forward_four(factor, i, solved.vectors + v * solved.stride);
        }
    }
    for (; i < factor->size; i++) {
        const double *row = factor->upper + i * factor->capacity;
        for (Index v = 0; v < solved.count; v++) {
            double *x = solved.vectors + v * solved.stride;
            x[i] *= factor->inverse_pivots[i];
            vector_add(factor->size - i - 1, -x[i], row + i + 1, x + i + 1);
        }
    }
}
SIMD_VARIANTS(void, forward, (const Cholesky *factor, Solved solved), forward(factor, solved));

/* Finds four entries of x, from the one at i on, with one pass over those after them. */
INLINE void backward_four(const Cholesky *factor, Index i, double *x) {
    const double *a = factor->upper + i * factor->capacity;
    const double *b = a + factor->capacity;
    const double *c = b + factor->capacity;
    const double *d = c + factor->capacity;
    const double *inverse = factor->inverse_pivots + i;
    double p = 0.0;
    double q = 0.0;
    double r = 0.0;
    double s = 0.0;
#pragma omp simd reduction(+ : p, q, r, s)
    for (Index j = i + 4; j < factor->size; j++) {
        p += a[j] * x[j];
        q += b[j] * x[j];
        r += c[j] * x[j];
        s += d[j] * x[j];
    }
    s = x[i + 3] = (x[i + 3] - s) * inverse[3];
    r = x[i + 2] = (x[i + 2] - r - s * c[i + 3]) * inverse[2];
    q = x[i + 1] = (x[i + 1] - q - s * b[i + 3] - r * b[i + 2]) * inverse[1];
    x[i] = (x[i] - p - s * a[i + 3] - r * a[i + 2] - q * a[i + 1]) * inverse[0];
}

INLINE void backward(const Cholesky *factor, double *x) {
    Index i = factor->size;
    for (; i >= 4; i -= 4) {
        backward_four(factor, i - 4, x);
    }
    while (--i >= 0) {
        const double *row = factor->upper + i * factor->capacity;
        x[i] -= vector_dot(factor->size - i - 1, row + i + 1, x + i + 1);
        x[i] *= factor->inverse_pivots[i];
    }
}
SIMD_VARIANTS(void, backward, (const Cholesky *factor, double *x), backward(factor, x));

/* Deleting a column leaves one entry below the diagonal in each later row; rotations clear them. */
INLINE void drop(Cholesky *factor, Index position, Solved solved) {
    const Index size = --factor->size;
    for (Index i = 0; i <= size; i++) {
        double *from = factor->upper + i * factor->capacity + index_max(position, i - 1);
        vector_copy(size - index_max(position, i - 1), from + 1, from);
    }
    for (Index i = position; i < size; i++) {
        double *top = factor->upper + i * factor->capacity;
        double *bottom = top + factor->capacity;
        const double inverse = 1.0 / sqrt(top[i] * top[i] + bottom[i] * bottom[i]);
        const double cosine = top[i] * inverse;
        const double sine = bottom[i] * inverse;
#pragma omp simd
        for (Index j = i; j < size; j++) {
            const double kept = top[j];
            top[j] = cosine * kept + sine * bottom[j];
            bottom[j] = cosine * bottom[j] - sine * kept;
        }
        factor->inverse_pivots[i] = inverse;
        for (Index v = 0; v < solved.count; v++) {
            double *pair = solved.vectors + v * solved.stride + i;
            const double kept = pair[0];
            pair[0] = cosine * kept + sine * pair[1];
            pair[1] = cosine * pair[1] - sine * kept;
        }
    }
}
SIMD_VARIANTS(void, drop, (Cholesky * factor, Index position, Solved solved),
              drop(factor, position, solved));

void cholesky_forward(const Context *context, const Cholesky *factor, double *x) {
    forward_for[context->isa](factor, (Solved){x, 1, 0});
}

void cholesky_backward(const Context *context, const Cholesky *factor, double *x) {
    backward_for[context->isa](factor, x);
}

void cholesky_remove(const Context *context, Cholesky *factor, Index position) {
    drop_for[context->isa](factor, position, (Solved){0});
}

void cholesky_remove_solved(const Context *context, Cholesky *factor, Index position,
                            Solved solved) {
    drop_for[context->isa](factor, position, solved);
}

static Code make_room(Context *context, Cholesky *factor, Index size) {
    if (factor->upper && size <= factor->capacity) {
        return OK;
    }
    const Index capacity = size + size / 2 + 17;
    double *upper = NULL;
    RESERVE(context, upper, capacity * capacity);
    RESERVE(context, factor->inverse_pivots, capacity);
    for (Index i = 0; factor->upper && i < factor->size; i++) {
        vector_copy(factor->size - i, factor->upper + i * (factor->capacity + 1),
                    upper + i * (capacity + 1));
    }
    memory_release(context, factor->upper);
    factor->upper = upper;
    factor->capacity = capacity;
    return OK;
}

/* Column v holds its size + v + 1 entries of A, and becomes that of U. */
INLINE void append(Cholesky *factor, Solved columns) {
    const Index first = factor->size;
    forward(factor, columns);
    for (Index last = first; last < first + columns.count; last++) {
        double *column = columns.vectors + (last - first) * columns.stride;
        for (Index i = first; i < last; i++) {
            column[i] -= vector_dot(i, columns.vectors + (i - first) * columns.stride, column);
            column[i] *= factor->inverse_pivots[i];
        }
        const double floor = larger(PIVOT_FLOOR * column[last], DBL_MIN);
        column[last] = sqrt(larger(column[last] - vector_dot(last, column, column), floor));
        factor->inverse_pivots[last] = 1.0 / column[last];
    }
    factor->size += columns.count;
    for (Index i = 0; i < factor->size; i++) {
        for (Index j = index_max(i, first); j < factor->size; j++) {
            factor->upper[i * factor->capacity + j] =
                columns.vectors[(j - first) * columns.stride + i];
        }
    }
}
SIMD_VARIANTS(void, append, (Cholesky * factor, Solved columns), append(factor, columns));

Code cholesky_append(Context *context, Cholesky *factor, double *column) {
    TRY(make_room(context, factor, factor->size + 1));
    append_for[context->isa](factor, (Solved){column, 1, 0});
    return OK;
}

Code cholesky_extend(Context *context, Cholesky *factor, const double *matrix, Index stride,
                     const Index *which, Index size) {
    TRY(make_room(context, factor, size));
    RESERVE(context, factor->batch, BATCH * factor->capacity);
    while (factor->size < size) {
        const Solved columns = {factor->batch, index_min(BATCH, size - factor->size), size};
        for (Index v = 0; v < columns.count; v++) {
            const Subspace part = {factor->size + v + 1, which};
            vector_gather(part, matrix + subspace_at(part, part.dim - 1) * stride,
                          columns.vectors + v * size);
        }
        append_for[context->isa](factor, columns);
        TRY(context_poll(context));
    }
    return OK;
}

/* Leaves the factor empty if a pivot is unsound. */
static Code factor_at_once(Context *context, Cholesky *factor, const double *matrix, Index stride,
                           Subspace which) {
    for (Index i = 0; i < which.dim; i++) {
        vector_gather(which, matrix + subspace_at(which, i) * stride,
                      factor->upper + i * factor->capacity);
    }
    bool sound = false;
    TRY(lapack_cholesky(context, which.dim, factor->upper, factor->capacity, &sound));
    for (Index i = 0; sound && i < which.dim; i++) {
        const double pivot = factor->upper[i * (factor->capacity + 1)];
        sound = pivot * pivot >= PIVOT_FLOOR * matrix[subspace_at(which, i) * (stride + 1)];
        factor->inverse_pivots[i] = 1.0 / pivot;
    }
    factor->size = sound ? which.dim : 0;
    return OK;
}

Code cholesky_factor(Context *context, Cholesky *factor, const double *matrix, Index stride,
                     const Index *which, Index size) {
    factor->size = 0;
    if (size >= LAPACK_SIZE) {
        TRY(make_room(context, factor, size));
        TRY(factor_at_once(context, factor, matrix, stride, (Subspace){size, which}));
    }
    return cholesky_extend(context, factor, matrix, stride, which, size);
}
