/* A'W A p in one reading of a Matrix that is stored by rows. */
#ifndef ARCS_LINALG_MATRIX_NORMAL_PRODUCT_H
#define ARCS_LINALG_MATRIX_NORMAL_PRODUCT_H

#include "linalg/matrix/matrix.h"

/* out = A' (weights (A p + shift)) */
Code matrix_normal_product(Context *context, const Matrix *a, const double *weights,
                           const double *p, double shift, double *out);

#endif
