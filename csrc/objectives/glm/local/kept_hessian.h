/* What a model of one output keeps from one working set to the next: the working columns, and the
 * Hessian's entries at the curvatures of the last renewal. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_KEPT_HESSIAN_H
#define ARCS_OBJECTIVES_GLM_LOCAL_KEPT_HESSIAN_H

#include "objectives/glm/local/rows.h"

/* As in Design. */
Code local_anticipate(Objective *objective, double passes, bool *whole);
Code local_renew(Objective *objective);

/* Fills in the costs of the kept matrix and of a restricted gradient, for a new subspace. */
void kept_hessian_select(LocalModel *local, CurvatureCosts *costs);

/* Makes `kept.reader` select the subspace, which must have a finite restricted cost. */
Code kept_columns_take(LocalModel *local);

/* Backend.matrix, for KEPT_ROWS. */
Code kept_hessian_matrix(LocalModel *local, const HessianSums *out);

#endif
