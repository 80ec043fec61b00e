/* The Gram matrix of one-hot rows by counting bits. Rows whose weights agree to within a quarter
 * (or a factor of two, if they are few) share their mean weight, which a metric can afford, and
 * then 64 of them take one instruction. */
#ifndef ARCS_LINALG_MATRIX_BIT_GRAM_H
#define ARCS_LINALG_MATRIX_BIT_GRAM_H

#include "linalg/matrix/matrix.h"
#include "linalg/vector.h"

/* The cost of a row with k columns chosen, in units of the products that a sparse row adds one by
 * one; infinite unless the values are uniform. */
double bit_gram_cost(const Matrix *a, Index k);

/* Fills the upper triangle of `out`, which arrives as zeros, and `sum`, the weighted sum of the
 * rows. `position` gives each column's place among the k chosen ones, or -1. */
Code bit_gram(Context *context, const Matrix *a, Selection rows, const double *weights, Index k,
              const int32_t *position, double *sum, double *out);

#endif
