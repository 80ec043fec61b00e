/* Threaded products with a Matrix, by the kernel that suits its layout. */
#ifndef ARCS_LINALG_MATRIX_PRODUCTS_H
#define ARCS_LINALG_MATRIX_PRODUCTS_H

#include "linalg/matrix/matrix.h"

/* Products with `vectors` vectors, each stored after the last: out = A x and out = A'x. */
Code matrix_multiply(Context *context, const Matrix *a, Power power, Index vectors, const double *x,
                     double *out);
Code matrix_multiply_transposed(Context *context, const Matrix *a, Power power, Index vectors,
                                const double *x, double *out);

/* major_dot, and major_axpy into an `out` that it clears first. */
Code matrix_dot(Context *context, const Matrix *a, Power power, Selection selection, Index vectors,
                const double *x, double *out);
Code matrix_combine(Context *context, const Matrix *a, Power power, Selection selection,
                    Index vectors, const double *factors, double *out);

#endif
