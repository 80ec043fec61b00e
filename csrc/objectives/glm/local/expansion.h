/* Least squares with the whole Gram matrix G at hand needs no pass over the rows. With a the
 * anchor, which is the point of the last pass, f(x) = f(a) + <g(a), x - a> + (x - a)'G(x - a) / 2.
 */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_EXPANSION_H
#define ARCS_OBJECTIVES_GLM_LOCAL_EXPANSION_H

#include "objectives/glm/local/rows.h"

/* Whether the model could ever gain by it. */
bool expansion_suits(const LinearData *data);

/* Objective.evaluate: by the expansion where that is accurate, and otherwise by a pass. */
Code expansion_evaluate(Objective *objective, const double *x, double *value, double *gradient);

#endif
