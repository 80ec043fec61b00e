/* Linear models: f(x) = sum_i w_i loss(a_i.x + b, y_i) + l2 |x|^2 / 2, minimised over the
 * intercept b if there is one. With several outputs x holds one vector after another. */
#ifndef ARCS_OBJECTIVES_GLM_LINEAR_H
#define ARCS_OBJECTIVES_GLM_LINEAR_H

#include "linalg/cholesky.h"
#include "linalg/matrix/matrix.h"
#include "objectives/glm/loss.h"
#include "objectives/objective.h"

/* The most rows that one call of a loss takes. */
enum { LINEAR_BLOCK = 256 };

/* All arrays are borrowed. */
typedef struct {
    Matrix matrix; /* indices ascend within each line; batches need a sparse one by rows */
    const Loss *loss;
    double parameter;
    Index outputs;
    const double *targets;
    const double *weights;        /* summing to one; NULL if they are equal */
    const double *column_squares; /* each column's mean square */
    const double *leverage;       /* see matrix_leverage; NULL if it is still to be found */
    double l2;
    bool has_intercept;
} LinearData;

typedef struct LinearModel {
    Objective objective;
    LinearData data;
    double *equal_weights; /* one block of 1 / n */
    double *column_sizes;  /* each column's root mean square */
    double least_square;   /* of the columns that are not empty */

    /* The last full evaluation. Arrays hold `outputs` runs of n; margins omit the intercept. */
    double *margins, *slopes, *curvatures;
    LossSums sums;
    double margin_size; /* of the terms that were added up to give a typical margin */
    double ridge;
    /* `column_sizes` and `margin_size` again, but perhaps of only the rows that are not saturated.
     */
    const double *error_sizes;
    double error_margin, *active_sizes;

    /* While a step moves x by p, batches move the intercept by -<mean_row, p>. May be NULL. */
    double *mean_row;
    double *scratch;
    struct LinearCurvature *curvature;
    struct InterceptSolver *intercept_solver;
} LinearModel;

Code linear_model_create(Context *context, const LinearData *data, Objective **out);

static inline double linear_weight(const LinearModel *model, Index row) {
    return model->data.weights ? model->data.weights[row] : model->equal_weights[0];
}

/* What follows is shared by the files of the linear model. */

/* Gives a model its data. It is zeroed, or was set before and keeps its memory. */
Code linear_model_set(Context *context, const LinearData *data, LinearModel *model);

/* Sets `margin_size` and the sizes for the rounding errors, from the columns' sizes. */
void linear_measure_margins(LinearModel *model, const double *x);

/* Runs the loss over the stored margins, filling slopes, curvatures and sums. */
Code linear_apply_loss(LinearModel *model);

/* One fused pass over a batch: margins, loss and gradient, a block of rows at a time. Gives the
 * sums at x and, unless `gradient` is NULL, the gradient at x less that at `reference` (which may
 * be NULL), without the ridge term. With `keep`, the batch is NULL, there is one output, and the
 * rows' results are stored. Counts nothing. */
Code linear_pass(LinearModel *model, const Batch *batch, const double *x, const double *reference,
                 bool keep, LossSums *sums, double *gradient);

/* Stores the margins at x, and minimises over the intercept. */
Code linear_fit_intercept(LinearModel *model, const double *x);

/* Factors the Hessian in the intercepts of a model with several outputs. */
Code linear_factor_intercepts(LinearModel *model, Cholesky *factor);

Code linear_subsample(Objective *objective, Index rows, Objective **part);
Code linear_constants(Objective *objective, Constants *constants);
Code linear_perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values);

#endif
