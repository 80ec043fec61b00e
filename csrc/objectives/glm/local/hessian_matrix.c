/* Samples rows by their curvature, and sums their Hessians. */
#include "objectives/glm/local/hessian_matrix.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/matrix/column_statistics.h"
#include "linalg/matrix/gram.h"
#include "objectives/glm/curvature.h"
#include "objectives/glm/local/draws.h"
#include "objectives/glm/local/parts.h"

/* A row that alone holds a rare feature must not be missed. Dense rows rarely differ enough to
 * repay the extra pass. */
static Code find_leverage(LinearModel *model) {
    Context *context = model->objective.context;
    const Matrix *matrix = &model->data.matrix;
    if (model->data.leverage || !matrix_sparse(matrix)) {
        return OK;
    }
    double *leverage = NULL;
    RESERVE(context, leverage, matrix->rows);
    model->data.leverage = leverage;
    return matrix_leverage(context, matrix, model->data.column_squares, leverage);
}

/* Each row's share of each output's curvature, summed over the outputs. */
static Code sum_shares(const LocalModel *local, double *out) {
    const Index n = local->model.objective.n;
    double *own = NULL;
    RESERVE(local->model.objective.context, own, n);
    vector_fill(n, 0.0, out);
    for (Index c = 0; c < local->model.data.outputs; c++) {
        for (Index i = 0; i < n; i++) {
            own[i] = row_hessian(local, i, c, c);
        }
        vector_add(n, 1.0 / larger(vector_sum(n, own), DBL_MIN), own, out);
    }
    memory_release(local->model.objective.context, own);
    return OK;
}

/* A row's chance is in proportion to its curvature times its leverage. */
Code local_sample(Objective *objective, Index rows, Batch *batch) {
    LocalModel *local = (LocalModel *)objective;
    const Index n = objective->n;
    TRY(find_leverage(&local->model));
    const bool several = local->model.data.outputs > 1;
    const Index room = draw_room(n, several ? n : rows);
    RESERVE_FRESH(objective->context, local->sampled_rows, room);
    RESERVE_FRESH(objective->context, local->sampled_weights, room);
    double *weights = local->sampled_weights;
    TRY(several ? sum_shares(local, weights) : OK);
    const double *curvatures = several ? weights : local->curvatures;
    const double *leverage = local->model.data.leverage;
    const double total = leverage  ? vector_dot(n, curvatures, leverage)
                         : several ? vector_sum(n, curvatures)
                                   : local->model.sums.curvature;
    const double rate = rows >= n ? INFINITY : total > 0.0 ? (double)rows / total : 0.0;
    const Index count = draw_rows(&objective->context->random, n, rate, curvatures, leverage, room,
                                  local->sampled_rows, weights);
    *batch = (Batch){count, local->sampled_rows, weights};
    return OK;
}

double local_row_cost(const LocalModel *local) {
    const LinearModel *model = &local->model;
    const Matrix *matrix = &model->data.matrix;
    const double m = (double)model->data.outputs;
    const double k = (double)model->subspace.dim;
    if (m > 1.0) {
        const double size = k + (double)model->objective.intercepts;
        return 2.0 * (size + (double)local->working.used.dim) + 4.0 * m +
               0.5 * size * size * (1.0 + 2.0 / m) / BLAS_SPEED;
    }
    if (matrix_sparse(matrix)) {
        return matrix->by_rows ? SPARSE_COST * sparse_gram_cost(matrix, model->subspace.dim)
                               : INFINITY;
    }
    /* Picking entries from a row reads the cache lines around them too. */
    const double reading = smaller((double)matrix->columns, matrix->by_rows ? 8.0 * k : k);
    return reading + k + 0.5 * k * k / BLAS_SPEED;
}

Code local_matrix(LinearModel *model, Index rows, const HessianSums *out) {
    LocalModel *local = (LocalModel *)model;
    Context *context = model->objective.context;
    const Index n = model->objective.n;
    const bool several = model->data.outputs > 1;
    Batch batch = {.count = n};
    if (rows < n || several) {
        TRY(local_sample(&model->objective, rows, &batch));
        for (Index i = 0; i < batch.count; i++) {
            local->sampled_weights[i] *=
                (double)n * (several ? 1.0 : local->curvatures[batch.rows[i]]);
        }
    }
    TRY(context_spend(context, COUNT_CURVATURE, batch.count));
    const Selection selection = {0, batch.count, batch.rows};
    const double *weights = batch.weights ? batch.weights : local->curvatures;
    if (several) {
        return multinomial_matrix(local, selection, weights, out);
    }
    TRY(matrix_rough_gram(context, &model->data.matrix, selection, weights, model->subspace,
                          out->centre, out->coordinates));
    if (out->centre) { /* it is the mean row, which leaves no cross derivatives */
        out->intercepts[0] = vector_sum(batch.count, weights);
    }
    return OK;
}

Code local_intercept_hessian(LinearModel *model, double *out) {
    const LocalModel *local = (LocalModel *)model;
    Context *context = model->objective.context;
    const Index n = model->objective.n;
    const Index m = model->data.outputs;
    if (m == 1) {
        *out = model->sums.curvature;
        return OK;
    }
    double *scales = NULL;
    RESERVE(context, scales, (m + 1) * LOSS_BLOCK);
    double *block = scales + LOSS_BLOCK;
    vector_fill(m * m, 0.0, out);
    for (Index first = 0; first < n; first += LOSS_BLOCK) {
        const Index count = index_min(LOSS_BLOCK, n - first);
        for (Index i = 0; i < count; i++) {
            const double weight = row_weight(local, first + i);
            scales[i] = weight > 0.0 ? 1.0 / sqrt(weight) : 0.0;
        }
        for (Index c = 0; c < m; c++) {
            for (Index i = 0; i < count; i++) {
                block[c * count + i] = scales[i] * local->curvatures[c * n + first + i];
            }
        }
        TRY(blas_syrk(context, 'T', m, count, -1.0, block, count, 1.0, out, m));
    }
    /* Rows of the Hessian sum to zero, which gives its diagonal without cancellation. */
    for (Index c = 0; c < m; c++) {
        out[c * m + c] = 0.0;
        for (Index other = 0; other < c; other++) {
            out[c * m + other] = out[other * m + c];
        }
        out[c * m + c] = -vector_sum(m, out + c * m);
    }
    memory_release(context, scales);
    return OK;
}
