/* The multinomial Hessian as a matrix. Between two classes it is -Z'Z, where Z's entry for a row
 * and a coordinate is sqrt(w) p a; within a class it is a Gram matrix with the weights w p (1 - p).
 * Each intercept joins its class as a column of ones. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_MULTINOMIAL_MATRIX_H
#define ARCS_OBJECTIVES_GLM_LOCAL_MULTINOMIAL_MATRIX_H

#include "objectives/glm/local/rows.h"

/* The sum over the rows, which ascend, of `factors` times their Hessians. */
Code multinomial_matrix(const LocalModel *local, Selection rows, const double *factors,
                        const HessianSums *out);

#endif
