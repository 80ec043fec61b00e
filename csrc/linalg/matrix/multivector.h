/* matrix_dot and matrix_combine for several vectors, which share each read of the matrix. */
#ifndef ARCS_LINALG_MATRIX_MULTIVECTOR_H
#define ARCS_LINALG_MATRIX_MULTIVECTOR_H

#include "linalg/matrix/matrix.h"

Code multivector_dot(Context *context, const Matrix *a, Selection selection, Index vectors,
                     const double *x, double *out);
Code multivector_combine(Context *context, const Matrix *a, Selection selection, Index vectors,
                         const double *factors, double *out);

/* What they spend on an entry, as a multiple of what a product with one vector spends. */
double multivector_cost(const Matrix *a, Index vectors);

#endif
