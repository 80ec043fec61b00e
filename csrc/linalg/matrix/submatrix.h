/* Compact copies of some rows or columns of a Matrix. */
#ifndef ARCS_LINALG_MATRIX_SUBMATRIX_H
#define ARCS_LINALG_MATRIX_SUBMATRIX_H

#include "linalg/matrix/matrix.h"
#include "linalg/vector.h"

/* Start from a zeroed struct, which can be filled again; the context owns the memory. */
typedef struct {
    Matrix matrix;
    double *values;
    int32_t *starts, *indices;
} Submatrix;

/* Whether a matrix is small enough for the 32-bit indices of a submatrix. */
bool submatrix_possible(const Matrix *a);

/* Copies rows into a matrix stored by rows. A sparse `a` must be by rows. */
Code submatrix_rows(Context *context, const Matrix *a, Selection rows, Submatrix *out);

/* Copies columns, with row i multiplied by scales[i], if there are any, into a matrix stored by
 * columns. A sparse `a` must be by columns. */
Code submatrix_columns(Context *context, const Matrix *a, Subspace columns, const double *scales,
                       Submatrix *out);

/* Copies entries of a dense matrix: row i and column j go to out[i row_step + j column_step]. */
void matrix_extract(const Matrix *a, Selection rows, Subspace columns, Index row_step,
                    Index column_step, double *out);

#endif
