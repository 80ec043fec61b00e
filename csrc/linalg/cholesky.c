/* Triangular solves and updates; every inner loop runs along a row of U. */
#include "linalg/cholesky.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/vector.h"

/* A squared pivot below this share of its diagonal entry is rounding error. */
static const double PIVOT_FLOOR = 1e-14;
/* Below this size LAPACK gains less than it loses by waking its threads beside ours. */
enum { LAPACK_SIZE = 256 };

INLINE void forward(const Cholesky *factor, double *x) {
    for (Index i = 0; i < factor->size; i++) {
        x[i] *= factor->inverse_pivots[i];
        vector_add(factor->size - i - 1, -x[i], factor->upper + i * factor->capacity + i + 1,
                   x + i + 1);
    }
}
SIMD_VARIANTS(void, forward, (const Cholesky *factor, double *x), forward(factor, x));

INLINE void backward(const Cholesky *factor, double *x) {
    for (Index i = factor->size - 1; i >= 0; i--) {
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
    forward_for[context->isa](factor, x);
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
        vector_copy(factor->size, factor->upper + i * factor->capacity, upper + i * capacity);
    }
    memory_release(context, factor->upper);
    factor->upper = upper;
    factor->capacity = capacity;
    return OK;
}

Code cholesky_append(Context *context, Cholesky *factor, double *column) {
    const Index last = factor->size;
    TRY(make_room(context, factor, last + 1));
    cholesky_forward(context, factor, column);
    const double floor = larger(PIVOT_FLOOR * column[last], DBL_MIN);
    column[last] = sqrt(larger(column[last] - vector_dot(last, column, column), floor));
    for (Index i = 0; i <= last; i++) {
        factor->upper[i * factor->capacity + last] = column[i];
    }
    factor->inverse_pivots[last] = 1.0 / column[last];
    factor->size++;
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
    const Subspace all = {size, which};
    factor->size = 0;
    TRY(make_room(context, factor, size));
    if (size >= LAPACK_SIZE) {
        TRY(factor_at_once(context, factor, matrix, stride, all));
    }
    double *column = NULL;
    RESERVE(context, column, size);
    for (Index i = factor->size; i < size; i++) {
        vector_gather((Subspace){i + 1, which}, matrix + subspace_at(all, i) * stride, column);
        TRY(cholesky_append(context, factor, column));
        TRY(context_poll(context));
    }
    memory_release(context, column);
    return OK;
}
