/* Values of a linear model at difference probes. A probe moves only the margins of the rows that
 * have an entry in its column, so it is the value at x plus the change in those rows' losses. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_PERTURBATIONS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_PERTURBATIONS_H

#include "objectives/glm/local/rows.h"

Code local_perturbed_values(LinearModel *model, const Batch *batch, const double *x,
                            const Perturbations *moves, double *values);

#endif
