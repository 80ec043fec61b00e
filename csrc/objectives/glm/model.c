/* The counts and the rounding errors, around the sums of a back end. */
#include "objectives/glm/model.h"

#include "base/memory.h"
#include "objectives/glm/curvature.h"
#include "objectives/glm/intercept.h"

/* The error of a sum over the rows walks at random: this many roundings for each root of a row. */
static const double SUM_DRIFT = 0.02;

/* What is kept may take this share of the memory that is left. A Gram matrix is held four times
 * over, with the metric and its factor. */
static const double MEMORY_SHARE = 0.5;
static const double GRAM_COPIES = 4.0;

bool linear_has_room(const LinearModel *model, double doubles) {
    const Context *context = model->objective.context;
    return doubles * (double)sizeof(double) <=
           MEMORY_SHARE * ((double)context->byte_limit - (double)context->bytes);
}

bool linear_has_room_for_gram(const LinearModel *model, Index columns) {
    return linear_has_room(model, GRAM_COPIES * (double)columns * (double)columns);
}

double linear_margin_size(const LinearModel *model, const double *sizes, const double *x) {
    const Index columns = model->data.matrix.columns;
    double largest = 0.0;
    for (Index c = 0; c < model->data.outputs; c++) {
        double size = 0.0;
        SUM_OVER(size, columns, j, sizes[j] * fabs(x[c * columns + j]));
        largest = larger(size + fabs(model->objective.intercept[c]), largest);
    }
    /* The rounding of an exponential is as that of a margin of one. */
    return largest + model->data.offset_size + (model->data.loss->exponential ? 1.0 : 0.0);
}

Code linear_count_pass(const LinearModel *model) {
    Context *context = model->objective.context;
    const Index gradients = model->counts_gradient ? model->objective.n : 0;
    TRY(model->counts_gradient ? context_spend(context, COUNT_GRADIENTS, gradients) : OK);
    if (model->counts_value && context_spend(context, COUNT_VALUES, model->objective.n) != OK) {
        context->counts[COUNT_GRADIENTS] -= gradients;
        return STOPPED;
    }
    return OK;
}

Code linear_evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    LinearModel *model = (LinearModel *)objective;
    model->counts_value = value != NULL;
    model->counts_gradient = gradient != NULL;
    TRY(linear_count_pass(model));
    TRY(model->backend->begin(model, x, gradient));
    TRY(model->data.has_intercept ? intercepts_fit(model) : OK);
    model->error_sizes = model->column_sizes;
    model->error_margin = model->margin_size = linear_margin_size(model, model->column_sizes, x);
    TRY(model->backend->finish(model, x, gradient));
    if (value) {
        *value = model->sums.value;
    }
    return OK;
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    LinearModel *model = (LinearModel *)objective;
    TRY(context_spend(objective->context, COUNT_GRADIENTS,
                      (reference ? 2 : 1) * batch_size(objective, batch)));
    return model->backend->batch_gradient(model, batch, x, reference, out);
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    LinearModel *model = (LinearModel *)objective;
    TRY(context_spend(objective->context, COUNT_VALUES,
                      moves->count * batch_size(objective, batch)));
    return model->backend->perturbed_values(model, batch, x, moves, values);
}

/* A margin is off by the rounding of its terms; the loss's derivatives carry that onward. */
static double value_error(const Objective *objective) {
    const LinearModel *model = (const LinearModel *)objective;
    return DBL_EPSILON * (16.0 * model->sums.value + model->sums.slope_size * model->error_margin);
}

void linear_gradient_error(const LinearModel *model, double slope_size, double margin_size,
                           double *out) {
    const double summing = 1.0 + SUM_DRIFT * sqrt((double)model->objective.n);
    const double slope_error = summing * slope_size + model->sums.curvature * margin_size;
    for (Index j = 0; j < model->data.matrix.columns; j++) {
        out[j] = 4.0 * DBL_EPSILON * slope_error * model->error_sizes[j];
    }
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    (void)x;
    const LinearModel *model = (const LinearModel *)objective;
    for (Index first = 0; first < objective->dim; first += model->data.matrix.columns) {
        linear_gradient_error(model, model->sums.slope_size, model->error_margin, out + first);
    }
}

static const Rounding rounding = {value_error, gradient_error};

Code linear_model_set(Context *context, const LinearData *data, const Backend *backend,
                      LinearModel *model) {
    model->backend = backend;
    model->data = *data;
    model->objective = (Objective){.context = context,
                                   .n = data->matrix.rows,
                                   .dim = data->outputs * data->matrix.columns,
                                   .has_values = true,
                                   .has_gradients = true,
                                   .fused = true,
                                   .is_loss = true,
                                   .is_square = data->loss->is_square,
                                   .is_quadratic = data->loss->quadratic,
                                   .intercepts = data->has_intercept ? data->outputs : 0,
                                   .intercept = model->objective.intercept,
                                   .evaluate = linear_evaluate,
                                   .batch_gradient = batch_gradient,
                                   .perturbed_values = perturbed_values,
                                   .rounding = &rounding,
                                   .curvature = &linear_curvature};
    RESERVE(context, model->objective.intercept, (4 + model->objective.intercepts) * data->outputs);
    model->output_slopes = model->objective.intercept + data->outputs;
    model->step = model->output_slopes + data->outputs;
    model->start = model->step + data->outputs;
    model->hessian = model->start + data->outputs;
    RESERVE(context, model->column_sizes, data->matrix.columns);
    model->error_sizes = model->column_sizes;
    model->least_square = 0.0;
    for (Index j = 0; j < data->matrix.columns; j++) {
        const double square = data->column_squares[j];
        model->column_sizes[j] = sqrt(square);
        if (square > 0.0 && (square < model->least_square || model->least_square == 0.0)) {
            model->least_square = square;
        }
    }
    return OK;
}
