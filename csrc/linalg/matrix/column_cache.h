/* Some columns of a Matrix, in a form that is quick to read one column at a time. */
#ifndef ARCS_LINALG_MATRIX_COLUMN_CACHE_H
#define ARCS_LINALG_MATRIX_COLUMN_CACHE_H

#include "linalg/matrix/matrix.h"
#include "linalg/matrix/slots.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    /* Stored by columns; if it is dense, as doubles with no centres left to subtract. It is the
     * source itself if that is so, and otherwise a copy, in which columns last until they leave. */
    Matrix matrix;
    Selection selection;

    Slots slots; /* empty unless it is a copy */
    double *values;
} ColumnCache;

bool column_cache_copies(const Matrix *a);

/* Selects the columns, which must outlive the selection. A sparse `a` must be by columns. */
Code column_cache_take(Context *context, const Matrix *a, Subspace columns, ColumnCache *cache);

#endif
