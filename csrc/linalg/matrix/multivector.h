/* Products of a Matrix with more than one vector, which share each read of it. */
#ifndef ARCS_LINALG_MATRIX_MULTIVECTOR_H
#define ARCS_LINALG_MATRIX_MULTIVECTOR_H

#include "linalg/matrix/matrix.h"

/* matrix_dot if `dot`, and otherwise matrix_combine. */
Code multivector_product(Context *context, const Matrix *a, Selection selection, Index vectors,
                         bool dot, const double *x, double *out);

/* What such a product spends on an entry, as a multiple of what one with one vector spends. */
double multivector_cost(const Matrix *a, Index vectors);

#endif
