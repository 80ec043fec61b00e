/* Weighted Gram matrices of some rows and columns of a Matrix. */
#ifndef ARCS_LINALG_MATRIX_GRAM_H
#define ARCS_LINALG_MATRIX_GRAM_H

#include "linalg/matrix/matrix.h"
#include "linalg/vector.h"

/* out = the sum over `rows` of weights[i] (a_i - m)(a_i - m)' on `columns`: a full symmetric
 * matrix. If `mean` is not NULL it receives m, the weighted mean row; otherwise m = 0. A sparse
 * matrix must be by rows. */
Code matrix_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                 Subspace columns, double *mean, double *out);

/* The same for a metric, which can afford weights that are rounded as in bit_gram.h. */
Code matrix_rough_gram(Context *context, const Matrix *a, Selection rows, const double *weights,
                       Subspace columns, double *mean, double *out);

/* The rough multiply-adds that one row of a sparse matrix costs it, with k columns chosen. */
double sparse_gram_cost(const Matrix *a, Index k);

#endif
