/* Checks on a Matrix that came from outside. */
#ifndef ARCS_LINALG_MATRIX_COLUMN_STATISTICS_H
#define ARCS_LINALG_MATRIX_COLUMN_STATISTICS_H

#include "linalg/matrix/matrix.h"

/* Fails unless every start and index of a sparse matrix is in range. No kernel may see a matrix
 * before this has passed. */
Code matrix_check_structure(Context *context, const Matrix *a);

/* The same, and in the same sweep whether each major vector's indices strictly ascend. */
Code matrix_survey(Context *context, const Matrix *a, bool *canonical);

/* Each column's mean square, under `weights` that sum to one or are NULL. NaN or infinity in any
 * row, whatever its weight, shows in the result. */
Code matrix_column_squares(Context *context, const Matrix *a, const double *weights, double *out);

/* A typical entry of each column that is far from zero beside its spread, and zero for the others.
 * It reads a few rows, drawn by `weights`. The matrix must be canonical. */
void matrix_find_centres(const Matrix *a, const double *weights, double *out);

/* Switches a sparse matrix to VALUES_UNIFORM if all its stored values are equal. */
void matrix_detect_uniform(Isa isa, Matrix *a);

/* If a column of labels holds just two finite numbers, puts these in `ends`, the least first, and
 * -1 or +1 for them in `out`, and returns how often the second comes. Otherwise it returns zero. */
Index find_signs(Isa isa, Index count, const double *values, double *ends, double *out);

/* Each row's squared length once the columns are scaled, plus a floor. */
Code matrix_leverage(Context *context, const Matrix *a, const double *column_squares, double *out);

#endif
