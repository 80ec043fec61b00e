/* The Gram matrix of dense rows. */
#ifndef ARCS_LINALG_MATRIX_DENSE_GRAM_H
#define ARCS_LINALG_MATRIX_DENSE_GRAM_H

#include "linalg/matrix/matrix.h"
#include "linalg/vector.h"

/* For the weighted rows less `shift`: adds the upper triangle to `out`, and their sum to `sum`. */
Code dense_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                Subspace columns, const double *shift, double *sum, double *out);

/* The same in half the time, with the errors that single_gram.h describes. `sizes` has the root
 * mean square of every column of `a`, or about that. `sum` and `out` must start as zeros. */
Code dense_gram_single(Context *context, const Matrix *a, Selection rows, const double *weights,
                       Subspace columns, const double *shift, const double *sizes, double *sum,
                       double *out);

#endif
