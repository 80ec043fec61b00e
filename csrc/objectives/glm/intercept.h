/* Exact minimisation over the intercepts. The gradient in x at the best intercepts is the gradient
 * of the minimised function, so the gap stays a true bound. */
#ifndef ARCS_OBJECTIVES_GLM_INTERCEPT_H
#define ARCS_OBJECTIVES_GLM_INTERCEPT_H

#include "objectives/glm/backend.h"

/* Starts from the model's intercepts and its sums there, and leaves both at the minimum. */
Code intercepts_fit(LinearModel *model);

/* Factors a Hessian in the intercepts, which it changes. */
Code intercepts_factor(const LinearModel *model, double *hessian, Cholesky *factor);

/* Turns the intercepts' slopes into Newton's step, in place. */
void intercepts_respond(const LinearModel *model, const Cholesky *factor, double *slopes);

/* For Backend.extrapolate: takes Newton's step in the intercepts and in the value, where `slope` is
 * the derivative along it. The back end then adds the step times the curvatures to its slopes. */
void intercepts_advance(LinearModel *model, const double *step, double slope);

#endif
