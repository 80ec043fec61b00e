/* matrix_dot and matrix_combine for several vectors, which share each read of the matrix. */
#ifndef ARCS_LINALG_SEVERAL_H
#define ARCS_LINALG_SEVERAL_H

#include "linalg/matrix.h"

Code several_dot(Context *context, const Matrix *a, Lines lines, Index vectors, const double *x,
                 double *out);
Code several_combine(Context *context, const Matrix *a, Lines lines, Index vectors,
                     const double *factors, double *out);

/* What they spend on an entry, as a multiple of what a product with one vector spends. */
double several_cost(const Matrix *a, Index vectors);

#endif
