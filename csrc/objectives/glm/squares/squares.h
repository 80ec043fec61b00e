/* Least squares with m outputs that share their rows,
 *
 *     f(x) = sum_c sum_i w_i (a_i.x_c + b_c - y_ic)^2 / 2,
 *
 * as a back end of the linear model. It needs only products with the rows, so it also serves an
 * operator with one output. The best intercepts have a closed form, which it takes itself. */
#ifndef ARCS_OBJECTIVES_GLM_SQUARES_SQUARES_H
#define ARCS_OBJECTIVES_GLM_SQUARES_SQUARES_H

#include "objectives/glm/backend.h"
#include "objectives/glm/squares/row_sums.h"

/* What intercepts need. All are weighted and borrowed. */
typedef struct {
    const double *column_means, *target_means;
    const double *column_variances; /* these and the columns' squares may be estimates */
} Moments;

/* Of the data it takes `outputs`, `column_squares`, `has_intercept`, and from the matrix only
 * its shape and whether it is sparse. */
Code squares_create(const LinearData *data, const Moments *moments, RowSums *rows, Objective **out);

#endif
