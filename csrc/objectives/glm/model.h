/* A generalised linear model as an Objective, over either back end. */
#ifndef ARCS_OBJECTIVES_GLM_MODEL_H
#define ARCS_OBJECTIVES_GLM_MODEL_H

#include "objectives/glm/backend.h"

/* Gives a model its data. It is zeroed, or was set before and keeps its memory. */
Code linear_model_set(Context *context, const LinearData *data, const Backend *backend,
                      LinearModel *model);

/* Objective.evaluate, by the back end. */
Code linear_evaluate(Objective *objective, const double *x, double *value, double *gradient);

/* Whether the memory limit leaves room to keep so many doubles only to save time, and likewise the
 * Gram matrix of so many columns. */
bool linear_has_room(const LinearModel *model, double doubles);
bool linear_has_room_for_gram(const LinearModel *model, Index columns);

/* Counts one pass over the rows for the evaluation in hand. */
Code linear_count_pass(const LinearModel *model);

/* The size of the terms of a margin at x, where the columns have the given sizes. */
double linear_margin_size(const LinearModel *model, const double *sizes, const double *x);

/* The rounding errors in one output's gradient, from the sizes of its slopes and margins' terms. */
void linear_gradient_error(const LinearModel *model, double slope_size, double margin_size,
                           double *out);

#endif
