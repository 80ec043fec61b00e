/* Answers a request from one block of rows, with the kernels of the linear model. */
#include "objectives/glm/distributed/block.h"

#include "base/memory.h"

enum { SLOPES, INTERCEPTS, VECTOR, CROSS, MATRIX, END, PARTS };

static void find_starts(const BlockRequest *request, Index outputs, Index *starts) {
    const Question question = request->question;
    const Index k = request->subspace.dim;
    const Index vector = question == ASK_PERTURBATIONS ? request->moves.count : k;
    starts[SLOPES] = TOTALS;
    starts[INTERCEPTS] = starts[SLOPES] + outputs;
    starts[VECTOR] = starts[INTERCEPTS] + outputs * outputs;
    starts[CROSS] = starts[VECTOR] + (question == ASK_VALUE || question == ASK_MATRIX ? 0 : vector);
    starts[MATRIX] = starts[CROSS] + (request->wants_cross ? outputs * k : 0);
    starts[END] = starts[MATRIX] + (request->matrix_rows > 0 ? packed_at(0, k + outputs) : 0);
}

Index block_answer_size(const BlockRequest *request, Index outputs) {
    Index starts[PARTS];
    find_starts(request, outputs, starts);
    return starts[END];
}

BlockAnswer block_answer_parts(const BlockRequest *request, Index outputs, double *flat) {
    Index starts[PARTS];
    find_starts(request, outputs, starts);
    return (BlockAnswer){.totals = flat,
                         .slopes = flat + starts[SLOPES],
                         .intercepts = flat + starts[INTERCEPTS],
                         .vector = flat + starts[VECTOR],
                         .cross = request->wants_cross ? flat + starts[CROSS] : NULL,
                         .matrix = flat + starts[MATRIX]};
}

/* Huber's corners are at its target plus or minus delta, and the squared hinge's at its target. */
static double crowding(const LinearModel *model) {
    const LinearData *data = &model->data;
    double sum = 0.0;
    for (Index i = 0; data->loss->has_corners && i < model->objective.n; i++) {
        const double residual =
            model->margins[i] + model->objective.intercept[0] - data->targets[i];
        const double distance = fabs(residual) - data->parameter;
        sum += 1.0 / larger(distance * distance, 1e-280);
    }
    return sum;
}

static Code answer_sums(LinearModel *model, const BlockRequest *request,
                        const BlockAnswer *answer) {
    const Index n = model->objective.n;
    answer->totals[TOTAL_SLOPE_SIZE] = model->sums.slope_size;
    answer->totals[TOTAL_CURVATURE] = model->sums.curvature;
    for (Index c = 0; c < model->data.outputs; c++) {
        answer->slopes[c] = vector_sum(n, model->slopes + c * n);
    }
    return block_cross(model, request->subspace, answer->intercepts, answer->cross, NULL);
}

static Code answer_derivatives(LinearModel *model, BlockPlace place, const BlockRequest *request,
                               const BlockAnswer *answer) {
    Objective *objective = &model->objective;
    const Question question = request->question;
    TRY(objective->evaluate(objective, request->x, answer->totals + TOTAL_VALUE,
                            question == ASK_GRADIENT ? answer->vector : NULL));
    if (question == ASK_VALUE || question == ASK_GRADIENT) {
        TRY(answer_sums(model, request, answer));
    }
    if (model->data.loss->has_corners) { /* this relaxes the curvatures */
        CurvatureCosts costs;
        TRY(objective->curvature->select(objective, request->subspace, request->relaxation,
                                         &costs));
    }
    if (question == ASK_DIAGONAL) {
        return block_cross(model, request->subspace, answer->intercepts, answer->cross,
                           answer->vector);
    }
    if (question == ASK_PRODUCT) {
        return block_product(model, request, answer);
    }
    if (request->matrix_rows == 0) {
        return OK;
    }
    /* Each block is a stratum, sampled by its rows or by its weight, whichever asks for more. */
    const double part = larger((double)objective->n / (double)place.all_rows, place.share);
    const Index rows = request->matrix_rows >= place.all_rows
                           ? objective->n
                           : (Index)ceil(part * (double)request->matrix_rows);
    return block_matrix(model, request, rows, answer);
}

/* The rows of a batch that are in this block, weighted as the block's own objective takes them. */
static Code own_rows(const Objective *objective, BlockPlace place, const Batch *batch, Batch *own) {
    Index *rows = NULL;
    double *weights = NULL;
    RESERVE(objective->context, rows, batch->count);
    RESERVE(objective->context, weights, batch->count);
    *own = (Batch){0, rows, weights};
    for (Index i = 0; i < batch->count; i++) {
        if (batch->rows[i] >= place.first_row && batch->rows[i] - place.first_row < objective->n) {
            rows[own->count] = batch->rows[i] - place.first_row;
            weights[own->count++] =
                batch_weight(objective, batch, i) * (double)place.all_rows / (double)objective->n;
        }
    }
    return OK;
}

static Code answer_batch(Objective *objective, BlockPlace place, const BlockRequest *request,
                         double *out) {
    Batch own = {0};
    if (request->batch) {
        TRY(own_rows(objective, place, request->batch, &own));
        if (own.count == 0) {
            return OK;
        }
    }
    const Batch *batch = request->batch ? &own : NULL;
    return request->question == ASK_PERTURBATIONS
               ? objective->perturbed_values(objective, batch, request->x, &request->moves, out)
               : objective->batch_gradient(objective, batch, request->x, request->reference, out);
}

Code block_answer(LinearModel *model, BlockPlace place, const BlockRequest *request, double *flat) {
    const Index outputs = model->data.outputs;
    const BlockAnswer answer = block_answer_parts(request, outputs, flat);
    vector_copy(outputs, request->intercept, model->objective.intercept);
    if (request->question == ASK_BATCH || request->question == ASK_PERTURBATIONS) {
        TRY(answer_batch(&model->objective, place, request, answer.vector));
    } else {
        TRY(answer_derivatives(model, place, request, &answer));
    }
    const double sampled = answer.totals[TOTAL_SAMPLED];
    vector_scale(block_answer_size(request, outputs), place.share, flat);
    answer.totals[TOTAL_SAMPLED] = sampled;
    if (request->question == ASK_VALUE || request->question == ASK_GRADIENT) {
        answer.totals[TOTAL_CROWDING] = crowding(model);
    }
    return OK;
}
