/* A distributed linear model as an Objective. */
#include "objectives/glm/distributed/distributed.h"

#include "base/memory.h"

Code distributed_round(DistributedModel *model, const BlockRequest *request) {
    Context *context = model->objective.context;
    const Index outputs = model->data.linear.outputs;
    const Index size = block_answer_size(request, outputs);
    TRY(context_poll(context));
    RESERVE(context, model->flat, size);
    TRY(model->data.round(&model->objective, model->data.transport, request, size, model->flat));
    model->answer = block_answer_parts(request, outputs, model->flat);
    return context_spend(context, COUNT_CURVATURE, (Index)model->answer.totals[TOTAL_SAMPLED]);
}

static double ridge(const DistributedModel *model, const double *x) {
    const double l2 = model->data.linear.l2;
    return l2 > 0.0 ? 0.5 * l2 * vector_dot(model->objective.dim, x, x) : 0.0;
}

/* Moves the intercepts to where they will probably be best for x. */
static void predict_intercept(DistributedModel *model, const double *x) {
    const Index columns = model->data.linear.matrix.columns;
    const Response *response = model->exact.subspace.dim > 0 ? &model->exact : &model->measured;
    const Subspace subspace = response->subspace;
    double *intercept = model->objective.intercept;
    for (Index c = 0; c < model->objective.intercepts; c++) {
        for (Index j = 0; j < subspace.dim; j++) {
            const Index at = subspace_at(subspace, j);
            intercept[c] -= response->rows[c * subspace.dim + j] * (x[at] - model->x[at]);
        }
        if (subspace.dim == 0) {
            intercept[c] -= vector_slope(columns, model->data.column_means, x + c * columns,
                                         model->x + c * columns);
        }
        if (!model->evaluated || !isfinite(intercept[c])) {
            intercept[c] = model->data.null_intercept[c] -
                           vector_dot(columns, model->data.column_means, x + c * columns);
        }
    }
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    DistributedModel *model = (DistributedModel *)objective;
    LinearModel *summary = model->summary;
    predict_intercept(model, x);
    vector_copy(objective->dim, x, model->x);
    linear_measure_margins(summary, x);
    TRY(distributed_evaluate(model, value != NULL, gradient));
    model->evaluated = isfinite(summary->sums.value);
    summary->ridge = ridge(model, x);
    if (gradient) {
        vector_add(objective->dim, model->data.linear.l2, x, gradient);
    }
    if (value) {
        *value = summary->sums.value + summary->ridge;
    }
    return OK;
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    DistributedModel *model = (DistributedModel *)objective;
    const double l2 = model->data.linear.l2;
    TRY(context_spend(objective->context, COUNT_GRADIENTS,
                      (reference ? 2 : 1) * batch_size(objective, batch)));
    TRY(distributed_round(model, &(BlockRequest){.question = ASK_BATCH,
                                                 .x = x,
                                                 .intercept = objective->intercept,
                                                 .subspace = {objective->dim, NULL},
                                                 .batch = batch,
                                                 .reference = reference}));
    for (Index j = 0; j < objective->dim; j++) {
        out[j] = model->answer.vector[j] + l2 * (x[j] - (reference ? reference[j] : 0.0));
    }
    return OK;
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    DistributedModel *model = (DistributedModel *)objective;
    TRY(context_spend(objective->context, COUNT_VALUES,
                      moves->count * batch_size(objective, batch)));
    TRY(distributed_round(model, &(BlockRequest){.question = ASK_PERTURBATIONS,
                                                 .x = x,
                                                 .intercept = objective->intercept,
                                                 .subspace = {objective->dim, NULL},
                                                 .batch = batch,
                                                 .moves = *moves}));
    const double at_x = ridge(model, x);
    for (Index p = 0; p < moves->count; p++) {
        const double from = x[moves->coordinates[p]];
        const double to = moves->positions[p];
        values[p] = model->answer.vector[p] +
                    (at_x + 0.5 * model->data.linear.l2 * (to - from) * (to + from));
    }
    return OK;
}

static double value_error(const Objective *objective) {
    const Objective *summary = &((const DistributedModel *)objective)->summary->objective;
    return summary->rounding->value(summary);
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    const Objective *summary = &((const DistributedModel *)objective)->summary->objective;
    summary->rounding->gradient(summary, x, out);
}

static const Rounding rounding = {value_error, gradient_error};

Code distributed_model_create(Context *context, const DistributedData *data, Objective **out) {
    const Index outputs = data->linear.outputs;
    DistributedModel *model = NULL;
    RESERVE(context, model, 1);
    model->data = *data;
    LinearData one_row = data->linear;
    one_row.matrix.rows = 1;
    Objective *summary = NULL;
    TRY(linear_model_create(context, &one_row, &summary));
    model->summary = (LinearModel *)summary;
    model->objective = (Objective){.context = context,
                                   .n = data->linear.matrix.rows,
                                   .dim = summary->dim,
                                   .has_values = true,
                                   .has_gradients = true,
                                   .fused = true,
                                   .is_loss = true,
                                   .intercepts = summary->intercepts,
                                   .intercept = summary->intercept,
                                   .evaluate = evaluate,
                                   .batch_gradient = batch_gradient,
                                   .perturbed_values = perturbed_values,
                                   .rounding = &rounding,
                                   .curvature = &distributed_curvature};
    RESERVE(context, model->x, summary->dim);
    RESERVE(context, model->step, outputs);
    RESERVE(context, model->last_intercept, outputs);
    *out = &model->objective;
    return distributed_plan_early_matrix(model);
}
