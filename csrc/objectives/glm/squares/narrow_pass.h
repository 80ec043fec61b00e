/* A pass for many outputs of a few dense columns, whose targets are stored by rows. Its vectors run
 * across the outputs, so the targets are read as they lie and no residual is stored. */
#ifndef ARCS_OBJECTIVES_GLM_SQUARES_NARROW_PASS_H
#define ARCS_OBJECTIVES_GLM_SQUARES_NARROW_PASS_H

#include "objectives/glm/squares/row_sums.h"

/* How many of the first outputs it can take; none if the pass is of another kind. */
Index narrow_outputs(const Matrix *a, const Matrix *targets, const Residuals *wanted);

/* The sums of those outputs. */
Code narrow_pass(Context *context, const Matrix *a, const Matrix *targets, const double *weights,
                 const Residuals *wanted);

#endif
