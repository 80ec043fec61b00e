/* Products of a dense Matrix with a few vectors, for which BLAS would spend longer on packing the
 * matrix than on multiplying. */
#ifndef ARCS_LINALG_MATRIX_FEW_VECTORS_H
#define ARCS_LINALG_MATRIX_FEW_VECTORS_H

#include "linalg/matrix/matrix.h"

bool few_vectors_suit(const Matrix *a, Index vectors);

/* As major_dot if `dot`, and otherwise as major_axpy. The arrays that have an entry for each major
 * vector start `stride` after one another. */
void few_vectors_product(Isa isa, const Matrix *a, Selection selection, Index vectors, bool dot,
                         Index stride, const double *x, double *out);

#endif
