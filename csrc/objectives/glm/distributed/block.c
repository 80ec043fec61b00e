/* Answers a request from one block, with the back end for rows in memory. */
#include "objectives/glm/distributed/block.h"

#include "base/memory.h"
#include "linalg/matrix/column_statistics.h"
#include "objectives/glm/local/hessian_products.h"
#include "objectives/glm/local/parts.h"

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
static double crowding(const LocalModel *local) {
    const LinearData *data = &local->model.data;
    const double intercept = local->model.objective.intercept[0];
    double sum = 0.0;
    for (Index i = 0; data->loss->has_corners && i < data->matrix.rows; i++) {
        const double residual = local->margins[i] + intercept - data->targets[i];
        const double distance = fabs(residual) - data->parameter;
        sum += 1.0 / larger(distance * distance, 1e-280);
    }
    return sum;
}

/* Packs a Hessian, and moves it from the block's own centre to the one that all blocks share. That
 * adds to each coordinate's column a multiple of its intercept's, which is a column of ones. */
static void pack(const LinearModel *model, const HessianSums *h, const double *centre,
                 double *out) {
    const Index m = centre ? model->data.outputs : 0;
    const Index k = model->subspace.dim;
    for (Index j = 0; j < k; j++) {
        vector_copy(j + 1, h->coordinates + j * k, out + packed_at(0, j));
    }
    for (Index c = 0; c < m; c++) {
        vector_copy(c + 1, h->intercepts + c * m, out + packed_at(k, k + c));
    }
    for (Index j = 0; centre && j < k; j++) {
        const Index coordinate = subspace_at(model->subspace, j);
        const Index own = output_of(model, coordinate);
        const double move = h->centre[j] -= centre[coordinate % model->data.matrix.columns];
        for (Index c = 0; c < m; c++) {
            out[packed_at(j, k + c)] = h->cross[c * k + j] + move * h->intercepts[c * m + own];
        }
        vector_add(j + 1, move, out + packed_at(0, k + own), out + packed_at(0, j));
        for (Index c = 0; c <= own; c++) {
            const Index *starts = ((const LocalModel *)model)->working.starts + c;
            vector_add(index_min(starts[1], j + 1) - starts[0], h->cross[c * k + j],
                       h->centre + starts[0], out + packed_at(starts[0], j));
        }
    }
}

static Code answer_matrix(LinearModel *model, BlockPlace place, const BlockRequest *request,
                          double *out) {
    Context *context = model->objective.context;
    const Index n = model->objective.n;
    const Index m = model->data.outputs;
    const Index k = model->subspace.dim;
    if (matrix_sparse(&model->data.matrix)) { /* these show which of its features are rare */
        double *squares = NULL;
        RESERVE(context, squares, model->data.matrix.columns);
        TRY(matrix_column_squares(context, &model->data.matrix, NULL, squares));
        model->data.column_squares = squares;
    }
    HessianSums sums = {0};
    RESERVE(context, sums.coordinates, k * k);
    if (request->centre) {
        RESERVE(context, sums.cross, m * k);
        RESERVE(context, sums.intercepts, m * m);
        RESERVE(context, sums.centre, k);
    }
    /* Each block is a stratum, sampled by its rows or by its weight, whichever asks for more. */
    const double part = larger((double)n / (double)place.all_rows, place.share);
    const Index rows = request->matrix_rows >= place.all_rows
                           ? n
                           : (Index)ceil(part * (double)request->matrix_rows);
    TRY(model->backend->matrix(model, rows, &sums));
    pack(model, &sums, request->centre, out);
    return OK;
}

static Code answer_derivatives(LocalModel *local, BlockPlace place, const BlockRequest *request,
                               const BlockAnswer *answer) {
    LinearModel *model = &local->model;
    const Index n = model->objective.n;
    const Question question = request->question;
    TRY(model->objective.evaluate(&model->objective, request->x, answer->totals + TOTAL_VALUE,
                                  question == ASK_GRADIENT ? answer->vector : NULL));
    answer->totals[TOTAL_SLOPE_SIZE] = model->sums.slope_size;
    answer->totals[TOTAL_CURVATURE] = model->sums.curvature;
    for (Index c = 0; c < model->data.outputs; c++) {
        answer->slopes[c] = vector_sum(n, local->slopes + c * n);
    }
    double cost = 0.0;
    model->subspace = request->subspace;
    TRY(working_columns_find(local, &cost));
    const bool relaxes = model->data.loss->has_corners;
    if (relaxes && question > ASK_GRADIENT) {
        local_relax(local, request->relaxation);
    }
    if (question == ASK_DIAGONAL) {
        TRY(local_diagonal(model, answer->vector, NULL));
    } else if (question == ASK_PRODUCT || answer->cross) {
        TRY(working_columns_prepare(local));
    }
    if (question == ASK_PRODUCT) {
        TRY(local_begin_product(model, request->direction, model->step));
        return local_finish_product(model, request->direction, request->shift, answer->vector);
    }
    TRY(model->backend->intercept_hessian(model, answer->intercepts));
    TRY(answer->cross ? local_cross(local, answer->cross) : OK);
    if (relaxes && question == ASK_GRADIENT) {
        local_relax(local, request->relaxation);
    }
    return request->matrix_rows > 0 ? answer_matrix(model, place, request, answer->matrix) : OK;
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
    if (request->batch.rows) {
        TRY(own_rows(objective, place, &request->batch, &own));
        if (own.count == 0) {
            return OK;
        }
    }
    const Batch *batch = own.rows ? &own : NULL;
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
        TRY(answer_derivatives((LocalModel *)model, place, request, &answer));
    }
    vector_scale(block_answer_size(request, outputs), place.share, flat);
    answer.totals[TOTAL_SAMPLED] = (double)model->objective.context->counts[COUNT_CURVATURE];
    if (request->question <= ASK_GRADIENT) {
        answer.totals[TOTAL_CROWDING] = crowding((LocalModel *)model);
    }
    return OK;
}
