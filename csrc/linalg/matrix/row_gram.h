/* The Gram matrix of a Matrix's rows, which is the smaller one if it is wide. */
#ifndef ARCS_LINALG_MATRIX_ROW_GRAM_H
#define ARCS_LINALG_MATRIX_ROW_GRAM_H

#include "linalg/matrix/matrix.h"

/* The upper triangle of Z Z', where Z_ij = (A_ij - shift[j]) scales[j]. If A is dense and `single`,
 * single_gram.h applies. A sparse A must be by rows, and is not shifted. */
Code matrix_row_gram(Context *context, const Matrix *a, const double *shift, const double *scales,
                     bool single, double *out);

#endif
