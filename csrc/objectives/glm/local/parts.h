/* The parts of the back end for rows in memory that are one function each. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_PARTS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_PARTS_H

#include "objectives/glm/local/rows.h"

/* Backend.constants, for the published schedules. */
Code local_constants(LinearModel *model, const double *factors, Constants *constants);

/* Objective.rescaling_cost, for the logistic and the multinomial loss. */
double local_rescaling_cost(const Objective *objective, double t);

/* Changes the rows' curvatures where the true ones would mislead Newton's method. `relaxation` is
 * that of Curvature.select. */
void local_relax(LocalModel *local, double relaxation);

/* Values at difference probes. A probe moves only the margins of the rows that have an entry in its
 * column, so it is the value at x plus the change in those rows' losses. */
Code local_perturbed_values(LinearModel *model, const Batch *batch, const double *x,
                            const Perturbations *moves, double *values);

/* The sum over the rows, which ascend, of `factors` times their multinomial Hessians. */
Code multinomial_matrix(const LocalModel *local, Selection rows, const double *factors,
                        const HessianSums *out);

#endif
