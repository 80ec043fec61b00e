/* Gram matrices of dense data from products in single precision, which take half the time. Short
 * runs are summed as doubles, so an entry's error is a few times FLT_EPSILON of the root of its two
 * diagonal entries, however long the vectors are. */
#ifndef ARCS_LINALG_MATRIX_SINGLE_GRAM_H
#define ARCS_LINALG_MATRIX_SINGLE_GRAM_H

#include "linalg/matrix/matrix.h"
#include "linalg/vector.h"

/* It does about this many multiply-adds in the time that a pass spends on one entry. */
static const double SINGLE_SPEED = 24.0;

/* Z_ij = row_scales[i] (A_ij - shift[j]) column_scales[j] on some rows and columns of A. The arrays
 * go by position in Z. The scales must bring its entries near 1: those below 1e-18 count as zero.
 */
typedef struct {
    const Matrix *a;
    Selection rows;
    Subspace columns;
    const double *row_scales, *column_scales, *shift;
} Scaled;

/* Adds the upper triangle of Z'Z to `out`, and spoils the rest. Adds Z' row_scales to `sum`. */
Code single_gram_of_columns(Context *context, const Scaled *z, double *sum, double *out);

/* Likewise Z Z'. */
Code single_gram_of_rows(Context *context, const Scaled *z, double *out);

#endif
