/* A linear model as an Objective. */
#include "objectives/glm/linear.h"

#include "base/memory.h"
#include "objectives/glm/multinomial_curvature.h"
#include "linalg/matrix/products.h"

/* A classifier's margins of this size may come from a few rows that no longer count. */
static const double HUGE_MARGIN = 1e4;
/* The error of a sum over the rows walks at random: this many roundings for each root of a row. */
static const double SUM_DRIFT = 0.02;

static double margin_size(const LinearModel *model, const double *sizes, const double *x) {
    const Index columns = model->data.matrix.columns;
    double largest = 0.0;
    for (Index c = 0; c < model->data.outputs; c++) {
        double size = fabs(model->objective.intercept[c]);
#pragma omp simd reduction(+ : size)
        for (Index j = 0; j < columns; j++) {
            size += sizes[j] * fabs(x[c * columns + j]);
        }
        largest = larger(size, largest);
    }
    return largest;
}

void linear_measure_margins(LinearModel *model, const double *x) {
    model->error_sizes = model->column_sizes;
    model->error_margin = model->margin_size = margin_size(model, model->column_sizes, x);
}

/* Sizes the columns by the rows' slopes, since a row with none passes on no rounding error. */
static Code measure_active_rows(LinearModel *model, const double *x) {
    Context *context = model->objective.context;
    const Matrix *matrix = &model->data.matrix;
    if (!(model->sums.slope_size > DBL_MIN)) {
        return OK;
    }
    double *shares = NULL;
    RESERVE(context, shares, matrix->rows);
    RESERVE(context, model->active_sizes, matrix->columns);
    for (Index c = 0; c < model->data.outputs; c++) {
        for (Index i = 0; i < matrix->rows; i++) {
            shares[i] += fabs(model->slopes[c * matrix->rows + i]) / model->sums.slope_size;
        }
    }
    TRY(matrix_multiply_transposed(context, matrix, SQUARES, 1, shares, model->active_sizes));
    for (Index j = 0; j < matrix->columns; j++) {
        model->active_sizes[j] = sqrt(model->active_sizes[j]);
    }
    model->error_sizes = model->active_sizes;
    model->error_margin = margin_size(model, model->active_sizes, x);
    memory_release(context, shares);
    return OK;
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    LinearModel *model = (LinearModel *)objective;
    Context *context = objective->context;
    const LinearData *data = &model->data;
    if (gradient) {
        TRY(context_spend(context, COUNT_GRADIENTS, objective->n));
    }
    if (value && context_spend(context, COUNT_VALUES, objective->n) != OK) {
        context->counts[COUNT_GRADIENTS] -= gradient ? objective->n : 0;
        return STOPPED;
    }
    if (data->matrix.by_rows && !data->matrix.tiles && !data->has_intercept && data->outputs == 1) {
        TRY(linear_pass(model, NULL, x, NULL, true, &model->sums, gradient));
    } else {
        if (data->has_intercept) {
            TRY(linear_fit_intercept(model, x));
        } else {
            TRY(matrix_multiply(context, &data->matrix, ENTRIES, data->outputs, x, model->margins));
            TRY(linear_apply_loss(model));
        }
        if (gradient) {
            TRY(matrix_multiply_transposed(context, &data->matrix, ENTRIES, data->outputs,
                                           model->slopes, gradient));
        }
    }
    linear_measure_margins(model, x);
    const bool saturates = data->loss->classifies || data->outputs > 1;
    TRY(saturates && model->margin_size > HUGE_MARGIN ? measure_active_rows(model, x) : OK);
    if (data->l2 > 0.0) {
        model->ridge = 0.5 * data->l2 * vector_dot(objective->dim, x, x);
        if (gradient) {
            vector_add(objective->dim, data->l2, x, gradient);
        }
    }
    if (value) {
        *value = model->sums.value + model->ridge;
    }
    return OK;
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    LinearModel *model = (LinearModel *)objective;
    LossSums sums;
    TRY(context_spend(objective->context, COUNT_GRADIENTS,
                      (reference ? 2 : 1) * batch_size(objective, batch)));
    TRY(linear_pass(model, batch, x, reference, false, &sums, out));
    for (Index j = 0; model->data.l2 > 0.0 && j < objective->dim; j++) {
        out[j] += model->data.l2 * (reference ? x[j] - reference[j] : x[j]);
    }
    return OK;
}

/* A margin is off by the rounding of its terms; the loss's derivatives carry that onward. */
static double value_error(const Objective *objective) {
    const LinearModel *model = (const LinearModel *)objective;
    return DBL_EPSILON * (16.0 * (model->sums.value + model->ridge) +
                          model->sums.slope_size * model->error_margin);
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    const LinearModel *model = (const LinearModel *)objective;
    const Index columns = model->data.matrix.columns;
    const double summing = 1.0 + SUM_DRIFT * sqrt((double)objective->n);
    const double slope_error =
        summing * model->sums.slope_size + model->sums.curvature * model->error_margin;
    const double l2 = model->data.l2;
    for (Index first = 0; first < objective->dim; first += columns) {
        for (Index j = 0; j < columns; j++) {
            out[first + j] =
                4.0 * DBL_EPSILON * (slope_error * model->error_sizes[j] + l2 * fabs(x[first + j]));
        }
    }
}

static const Rounding rounding = {value_error, gradient_error};

Code linear_model_set(Context *context, const LinearData *data, LinearModel *model) {
    const Index n = data->matrix.rows;
    model->least_square = 0.0;
    model->data = *data;
    model->objective =
        (Objective){.context = context,
                    .n = n,
                    .dim = data->outputs * data->matrix.columns,
                    .has_values = true,
                    .has_gradients = true,
                    .fused = true,
                    .is_loss = true,
                    .intercepts = data->has_intercept ? data->outputs : 0,
                    .intercept = model->objective.intercept,
                    .evaluate = evaluate,
                    .batch_gradient = batch_gradient,
                    .perturbed_values = linear_perturbed_values,
                    .constants = linear_constants,
                    .rounding = &rounding,
                    .design = data->outputs > 1 ? NULL : &linear_design,
                    .subsample = linear_subsample,
                    .curvature = data->outputs > 1 ? &multinomial_curvature : &linear_curvature};
    RESERVE(context, model->objective.intercept, data->outputs);
    RESERVE(context, model->margins, data->outputs * n);
    RESERVE(context, model->slopes, data->outputs * n);
    RESERVE(context, model->curvatures, data->outputs * n);
    RESERVE(context, model->column_sizes, data->matrix.columns);
    model->error_sizes = model->column_sizes;
    RESERVE(context, model->equal_weights, LINEAR_BLOCK);
    vector_fill(LINEAR_BLOCK, 1.0 / (double)n, model->equal_weights);
    for (Index j = 0; j < data->matrix.columns; j++) {
        const double square = data->column_squares[j];
        model->column_sizes[j] = sqrt(square);
        if (square > 0.0 && (square < model->least_square || model->least_square == 0.0)) {
            model->least_square = square;
        }
    }
    return OK;
}

Code linear_model_create(Context *context, const LinearData *data, Objective **out) {
    LinearModel *model = NULL;
    RESERVE(context, model, 1);
    *out = &model->objective;
    return linear_model_set(context, data, model);
}
