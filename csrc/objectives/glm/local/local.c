/* The back end for rows in memory, and the smaller models that it makes of them. */
#include "objectives/glm/local/local.h"

#include "base/memory.h"
#include "linalg/matrix/multivector.h"
#include "linalg/matrix/products.h"
#include "objectives/glm/local/draws.h"
#include "objectives/glm/local/parts.h"
#include "objectives/glm/intercept.h"
#include "objectives/glm/local/expansion.h"
#include "objectives/glm/local/hessian_matrix.h"
#include "objectives/glm/local/kept_hessian.h"
#include "objectives/glm/local/hessian_products.h"
#include "objectives/glm/local/pass.h"
#include "objectives/glm/model.h"

/* A classifier's margins of this size may come from a few rows that no longer count. */
static const double HUGE_MARGIN = 1e4;
/* The steps in the intercept that are extrapolated: for an answer, for a gradient that only steers,
 * and as a factor on the means of an exponential loss. */
static const double SHORT_STEP = 1e-7;
static const double ROUGH_STEP = 1e-4;
static const double SHORT_FACTOR = 1e-3;

/* Whether one read of each row gives both its margin and its part of the gradient. */
static bool is_fused(const LinearData *data) {
    return data->matrix.by_rows && !data->matrix.tiles && !data->has_intercept &&
           data->outputs == 1;
}

static bool classifies(const LinearData *data) {
    return data->loss->classifies || data->outputs > 1;
}

/* Adds `sign` times each output's mean margin to its intercept, weighing rows by the curvatures
 * that are stored. */
static void shift_by_mean_margin(const LocalModel *local, double sign) {
    const Objective *objective = &local->model.objective;
    const Index n = objective->n;
    for (Index c = 0; c < objective->intercepts; c++) {
        const double *curvatures = local->curvatures + c * n;
        const double mean =
            vector_dot(n, curvatures, local->margins + c * n) / vector_sum(n, curvatures);
        objective->intercept[c] += isfinite(mean) ? sign * mean : 0.0;
    }
}

/* Takes the sums where the margins are a product with some lines of `columns`, or with all of X. */
static Code move_to(LocalModel *local, const ColumnCache *columns, const double *x) {
    LinearModel *model = &local->model;
    Context *context = model->objective.context;
    const LinearData *data = &model->data;
    if (!vector_finite(model->objective.intercepts, model->objective.intercept)) {
        vector_fill(data->outputs, 0.0, model->objective.intercept);
    }
    /* To first order, the best intercept undoes the change in the mean margin. */
    shift_by_mean_margin(local, 1.0);
    TRY(columns
            ? matrix_combine(context, &columns->matrix, ENTRIES, columns->selection, 1, x,
                             local->margins)
            : matrix_multiply(context, &data->matrix, ENTRIES, data->outputs, x, local->margins));
    add_offsets(data, (Selection){.count = data->matrix.rows}, data->matrix.rows, local->margins);
    shift_by_mean_margin(local, -1.0);
    return local_measure(model);
}

/* Selects the columns that x uses, and leaves its entries in `scratch`. It selects none if that
 * would not save reading the others. */
static Code select_support(LocalModel *local, const double *x, ColumnCache *support) {
    const Matrix *a = &local->model.data.matrix;
    const ColumnCache *reader = &local->kept.reader;
    const Subspace copied = {reader->slots.count, reader->slots.columns};
    if (local->model.data.outputs > 1 || (a->by_rows && copied.dim == 0)) {
        return OK;
    }
    RESERVE(local->model.objective.context, local->scratch, a->columns);
    RESERVE(local->model.objective.context, local->support, a->columns);
    Index count = 0;
    for (Index j = 0; (j = vector_next_nonzero(a->columns, x, j)) < a->columns; j++) {
        const Index position = a->by_rows ? subspace_find(copied, j) : 0;
        if (position < 0) {
            return OK;
        }
        local->support[count] = a->by_rows ? reader->slots.slots[position] : j;
        local->scratch[count++] = x[j];
    }
    support->matrix = a->by_rows ? reader->matrix : *a;
    support->selection = (Selection){0, count, local->support};
    return OK;
}

static Code begin(LinearModel *model, const double *x, double *gradient) {
    LocalModel *local = (LocalModel *)model;
    if (is_fused(&model->data)) {
        return local_pass(local, NULL, x, NULL, true, &model->sums, gradient);
    }
    ColumnCache support = {0};
    TRY(select_support(local, x, &support));
    return support.selection.list ? move_to(local, &support, local->scratch)
                                  : move_to(local, NULL, x);
}

/* After a short step d in the intercept, the slopes s + d h sum to zero. So the gap that they give
 * bounds the error up to their Fenchel-Young gap, which is of order d^4, and the value is off by
 * order d^3. For an exponential loss they are the true slopes after a step of log(1 + d). */
static bool extrapolate(LinearModel *model, const double *step) {
    LocalModel *local = (LocalModel *)model;
    const Loss *loss = model->data.loss;
    const Index n = model->objective.n;
    const double d = *step;
    const double most = loss->exponential ? SHORT_FACTOR
                        : local->is_rough ? ROUGH_STEP
                                          : SHORT_STEP;
    if (model->data.outputs > 1 || loss->has_corners || loss->quadratic || !(fabs(d) <= most) ||
        !(-model->sums.slope * d <= 0.5 * model->sums.value)) {
        return false;
    }
    vector_add(n, d, local->curvatures, local->slopes);
    intercepts_advance(model, step, model->sums.slope * d);
    if (loss->exponential) {
        model->sums.curvature *= 1.0 + d;
        vector_scale(n, 1.0 + d, local->curvatures);
    }
    model->sums.slope = 0.0;
    return true;
}

/* Sizes the columns by the rows' slopes, since a row with none passes on no rounding error. */
static Code measure_active_rows(LocalModel *local, const double *x) {
    LinearModel *model = &local->model;
    Context *context = model->objective.context;
    const Matrix *matrix = &model->data.matrix;
    double *shares = NULL;
    RESERVE(context, shares, matrix->rows);
    RESERVE(context, local->active_sizes, matrix->columns);
    for (Index c = 0; c < model->data.outputs; c++) {
        for (Index i = 0; i < matrix->rows; i++) {
            shares[i] += fabs(local->slopes[c * matrix->rows + i]) / model->sums.slope_size;
        }
    }
    TRY(matrix_multiply_transposed(context, matrix, SQUARES, 1, shares, local->active_sizes));
    for (Index j = 0; j < matrix->columns; j++) {
        local->active_sizes[j] = sqrt(local->active_sizes[j]);
    }
    model->error_sizes = local->active_sizes;
    model->error_margin = linear_margin_size(model, local->active_sizes, x);
    memory_release(context, shares);
    return OK;
}

static Code finish(LinearModel *model, const double *x, double *gradient) {
    LocalModel *local = (LocalModel *)model;
    const LinearData *data = &model->data;
    if (gradient && !is_fused(data)) {
        TRY(matrix_multiply_transposed(model->objective.context, &data->matrix, ENTRIES,
                                       data->outputs, local->slopes, gradient));
    }
    const bool saturated = classifies(data) && model->margin_size > HUGE_MARGIN;
    return saturated && model->sums.slope_size > DBL_MIN ? measure_active_rows(local, x) : OK;
}

static Code batch_gradient(LinearModel *model, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    LossSums sums;
    return local_pass((LocalModel *)model, batch, x, reference, false, &sums, out);
}

static Code select_subspace(LinearModel *model, double relaxation, CurvatureCosts *costs) {
    LocalModel *local = (LocalModel *)model;
    const Matrix *matrix = &model->data.matrix;
    const Index m = model->data.outputs;
    local_relax(local, relaxation);
    double read = 0.0;
    TRY(working_columns_find(local, &read));
    const double unit = matrix_sparse(matrix) ? SPARSE_COST : 1.0;
    const double entries = (double)matrix_entries(matrix);
    costs->pass = entries * (m > 1           ? unit * multivector_cost(matrix, m)
                             : matrix->tiles ? 1.0
                                             : unit);
    costs->product = unit * (read + (double)(m * matrix->rows));
    costs->matrix_row = local_row_cost(local);
    costs->has_root = local_has_root(model);
    if (m == 1) {
        kept_hessian_select(local, costs);
    }
    return OK;
}

static Code restricted_gradient(Objective *objective, const double *x, double *out) {
    LocalModel *local = (LocalModel *)objective;
    LinearModel *model = &local->model;
    const ColumnCache *reader = &local->kept.reader;
    model->counts_value = false;
    model->counts_gradient = true;
    TRY(linear_count_pass(model));
    TRY(kept_columns_take(local));
    vector_gather(model->subspace, x, out);
    TRY(move_to(local, reader, out));
    local->is_rough = true;
    const Code code = model->data.has_intercept ? intercepts_fit(model) : OK;
    local->is_rough = false;
    TRY(code);
    return matrix_dot(objective->context, &reader->matrix, ENTRIES, reader->selection, 1,
                      local->slopes, out);
}

static Code build_matrix(LinearModel *model, Index rows, const HessianSums *out) {
    return rows == KEPT_ROWS ? kept_hessian_matrix((LocalModel *)model, out)
                             : local_matrix(model, rows, out);
}

/* An intercept has no best value unless every class appears. */
static Code has_every_class(Context *context, const LinearData *part, bool *all) {
    const Index classes = index_max(part->outputs, 2);
    double *totals = NULL;
    RESERVE(context, totals, classes);
    for (Index i = 0; i < part->matrix.rows; i++) {
        const double position = clamp(part->targets[i], 0.0, (double)classes - 1.0);
        totals[(Index)position] += part->weights ? part->weights[i] : 1.0;
    }
    *all = true;
    for (Index c = 0; c < classes; c++) {
        *all = *all && totals[c] > 0.0;
    }
    memory_release(context, totals);
    return OK;
}

/* Gives `part` the offsets of the rows that were chosen for it. */
static Code sample_offsets(Context *context, const LinearData *whole, const Index *chosen,
                           LinearData *part) {
    const Index rows = part->matrix.rows;
    double *offsets = NULL;
    RESERVE(context, offsets, whole->outputs * rows);
    add_offsets(whole, (Selection){0, rows, chosen}, rows, offsets);
    part->offsets = offsets;
    return OK;
}

static Code subsample(Objective *objective, Index rows, Objective **part) {
    Context *context = objective->context;
    const LinearData *whole = &((LinearModel *)objective)->data;
    const Matrix *matrix = &whole->matrix;
    if (!submatrix_possible(matrix) || (matrix_sparse(matrix) && !matrix->by_rows)) {
        return OK;
    }
    Index *chosen = NULL;
    double *targets = NULL;
    RESERVE(context, chosen, rows);
    RESERVE(context, targets, 2 * rows);
    double *weights = targets + rows;
    draw_spread_rows(&context->random, objective->n, rows, !matrix->by_rows, chosen);
    for (Index i = 0; i < rows; i++) {
        targets[i] = whole->targets[chosen[i]];
        weights[i] = whole->weights ? whole->weights[chosen[i]] : 1.0;
    }
    const double total = vector_sum(rows, weights);
    if (total == 0.0) {
        return OK;
    }
    vector_scale(rows, 1.0 / total, weights);
    Submatrix submatrix = {0};
    TRY(submatrix_rows(context, matrix, (Selection){0, rows, chosen}, &submatrix));
    LinearData data = *whole;
    data.matrix = submatrix.matrix;
    data.targets = targets;
    data.leverage = data.gram = NULL;
    data.weights = whole->weights ? weights : NULL;
    TRY(whole->offsets ? sample_offsets(context, whole, chosen, &data) : OK);
    bool usable = !data.loss->exponential || vector_dot(rows, weights, targets) > 0.0;
    if (data.has_intercept && classifies(&data)) {
        TRY(has_every_class(context, &data, &usable));
    }
    return usable ? linear_model_create(context, &data, part) : OK;
}

static Code find_constants(Objective *objective, Constants *constants) {
    return local_constants((LinearModel *)objective, NULL, constants);
}

static const Backend backend = {.begin = begin,
                                .measure = local_measure,
                                .finish = finish,
                                .intercept_hessian = local_intercept_hessian,
                                .extrapolate = extrapolate,
                                .batch_gradient = batch_gradient,
                                .perturbed_values = local_perturbed_values,
                                .constants = local_constants,
                                .select = select_subspace,
                                .matrix = build_matrix,
                                .diagonal = local_diagonal,
                                .begin_product = local_begin_product,
                                .finish_product = local_finish_product};
static const Design design = {local_sample, local_root, restricted_gradient, local_renew,
                              local_anticipate};

static Code set_data(Context *context, const LinearData *data, LocalModel *local) {
    const Index n = data->matrix.rows;
    TRY(linear_model_set(context, data, &backend, &local->model));
    local->model.objective.constants =
        isfinite(data->loss->curvature_bound) ? find_constants : NULL;
    local->model.objective.evaluate = expansion_suits(data) ? expansion_evaluate : linear_evaluate;
    local->model.objective.subsample = data->gram ? NULL : subsample;
    local->model.objective.rescaling_cost =
        classifies(data) && !data->loss->has_corners ? local_rescaling_cost : NULL;
    local->model.objective.design = data->outputs == 1 ? &design : NULL;
    RESERVE(context, local->margins, data->outputs * n);
    RESERVE(context, local->slopes, data->outputs * n);
    RESERVE(context, local->curvatures, data->outputs * n);
    RESERVE(context, local->equal_weights, LOSS_BLOCK);
    vector_fill(LOSS_BLOCK, 1.0 / (double)n, local->equal_weights);
    return OK;
}

Code linear_model_create(Context *context, const LinearData *data, Objective **out) {
    LocalModel *local = NULL;
    RESERVE(context, local, 1);
    *out = &local->model.objective;
    return set_data(context, data, local);
}
