/* A borrowed, read-only matrix: dense or sparse, by rows or by columns, in either precision and
 * index width. Its major vectors are its rows or its columns, whichever are stored contiguously.
 *
 * The entries of a dense matrix with `centres` are its values less their column's centre. Kernels
 * subtract as they load, so that a column far from zero cancels in no sum. */
#ifndef ARCS_LINALG_MATRIX_MATRIX_H
#define ARCS_LINALG_MATRIX_MATRIX_H

#include "base/context.h"

typedef enum {
    VALUES_DOUBLE,
    VALUES_FLOAT,
    VALUES_UNIFORM /* sparse, and every stored value equals `uniform`, so none is read */
} ValueType;

typedef enum { INDICES_NONE, INDICES_32, INDICES_64 } IndexType; /* none: dense */

typedef struct {
    Index rows, columns;
    bool by_rows;
    ValueType value_type;
    IndexType index_type;
    const void *values;
    double uniform;
    Index stride;                 /* dense: values from one major vector to the next */
    const double *centres;        /* dense: one for each column, or NULL */
    const void *starts, *indices; /* sparse: as SciPy's indptr and indices */
    Index stored;                 /* sparse: the length of `indices` and `values` */
    const int64_t *tiles;         /* the same entries again, or NULL: see tiles.h */
} Matrix;

/* `count` major vectors: those in `list`, or with no list those from `first` on. */
typedef struct {
    Index first, count;
    const Index *list;
} Selection;

INLINE Index selection_at(Selection selection, Index i) {
    return selection.list ? selection.list[i] : selection.first + i;
}

/* At most `count` of the major vectors, from position `first` on. */
INLINE Selection selection_part(Selection selection, Index first, Index count) {
    return (Selection){selection.first + first, index_min(count, selection.count - first),
                       selection.list ? selection.list + first : NULL};
}

/* An order for `count` dense major vectors that takes one from each quarter in turn. The processor
 * fetches ahead of four long streams about twice as well as of four short ones side by side. */
INLINE Index stream_order(Index count, Index t) {
    const Index quarter = count / 4;
    return t < 4 * quarter ? (Index)((uint64_t)t % 4) * quarter + (Index)((uint64_t)t / 4) : t;
}

INLINE Index matrix_major_size(const Matrix *a) { return a->by_rows ? a->rows : a->columns; }
INLINE Index matrix_minor_size(const Matrix *a) { return a->by_rows ? a->columns : a->rows; }
INLINE bool matrix_sparse(const Matrix *a) { return a->index_type != INDICES_NONE; }

INLINE Index index_at(const void *indices, IndexType type, Index position) {
    return type == INDICES_32 ? ((const int32_t *)indices)[position]
                              : ((const int64_t *)indices)[position];
}

/* Uniform values read as 1: kernels apply `uniform` once per major vector. */
INLINE double value_at(const void *values, ValueType type, Index position) {
    if (type == VALUES_UNIFORM) {
        return 1.0;
    }
    return type == VALUES_FLOAT ? (double)((const float *)values)[position]
                                : ((const double *)values)[position];
}

/* An entry of a dense matrix. */
INLINE double dense_at(const Matrix *a, ValueType type, Index row, Index column) {
    const Index position = a->by_rows ? row * a->stride + column : column * a->stride + row;
    const double value = value_at(a->values, type, position);
    return a->centres ? value - a->centres[column] : value;
}

/* The number of entries stored in the major vectors before `major`. */
INLINE Index matrix_entries_before(const Matrix *a, Index major) {
    return matrix_sparse(a) ? index_at(a->starts, a->index_type, major)
                            : major * matrix_minor_size(a);
}

INLINE Index matrix_entries(const Matrix *a) {
    return matrix_entries_before(a, matrix_major_size(a));
}

/* A dense matrix of doubles, by rows. */
INLINE Matrix matrix_dense(Index rows, Index columns, const double *values, Index stride) {
    return (Matrix){
        .rows = rows, .columns = columns, .by_rows = true, .values = values, .stride = stride};
}

/* Calls `kernel(value_type, index_type, ...)` with constant types, so that a sparse kernel is
 * written once and compiled for each. */
#define FOR_VALUE_TYPE(a, kernel, index_type, ...)                                                 \
    ((a)->value_type == VALUES_DOUBLE  ? kernel(VALUES_DOUBLE, index_type, __VA_ARGS__)            \
     : (a)->value_type == VALUES_FLOAT ? kernel(VALUES_FLOAT, index_type, __VA_ARGS__)             \
                                       : kernel(VALUES_UNIFORM, index_type, __VA_ARGS__))
#define FOR_INDEX_TYPE(a, kernel, ...)                                                             \
    ((a)->index_type == INDICES_32 ? kernel(INDICES_32, __VA_ARGS__)                               \
                                   : kernel(INDICES_64, __VA_ARGS__))
#define FOR_SPARSE_TYPES(a, kernel, ...)                                                           \
    ((a)->index_type == INDICES_32 ? FOR_VALUE_TYPE(a, kernel, INDICES_32, __VA_ARGS__)            \
                                   : FOR_VALUE_TYPE(a, kernel, INDICES_64, __VA_ARGS__))

/* Whether a product uses the entries or their squares. */
typedef enum { ENTRIES, SQUARES } Power;

/* out[i] = <major vector i, x>. On one thread; safe inside a task. */
void major_dot(Isa isa, const Matrix *a, Power power, Selection selection, const double *x,
               double *out);

/* out += the sum of factors[i] times major vector i. Those whose factor is zero may be skipped. */
void major_axpy(Isa isa, const Matrix *a, Power power, Selection selection, const double *factors,
                double *out);

/* The same for some rows, whichever way a dense matrix is stored. A sparse one must be by rows. */
void rows_dot(Isa isa, const Matrix *a, Selection rows, const double *x, double *out);
void rows_axpy(Isa isa, const Matrix *a, Selection rows, const double *factors, double *out);

#endif
