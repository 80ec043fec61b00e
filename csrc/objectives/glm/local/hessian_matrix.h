/* The Hessian of the rows in memory as a matrix, from all of them or from a sample. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_HESSIAN_MATRIX_H
#define ARCS_OBJECTIVES_GLM_LOCAL_HESSIAN_MATRIX_H

#include "objectives/glm/local/rows.h"

/* Design.sample. Each row is kept independently, and weighed by the inverse of its chance. */
Code local_sample(Objective *objective, Index rows, Batch *batch);

/* The cost of one row of the matrix, in the units of CurvatureCosts. */
double local_row_cost(const LocalModel *local);

/* As in Backend. */
Code local_matrix(LinearModel *model, Index rows, const HessianSums *out);
Code local_intercept_hessian(LinearModel *model, double *out);

#endif
