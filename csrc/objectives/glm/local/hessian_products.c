/* Products with the Hessian, and its root, from the working columns. */
#include "objectives/glm/local/hessian_products.h"

#include "base/memory.h"
#include "linalg/matrix/multivector.h"
#include "linalg/matrix/products.h"
#include "objectives/glm/curvature.h"

enum { SMALL_COPY = 4000000 /* entries that may be copied whatever their share */ };

/* A copy holds doubles, and must stay well below the size of the data. */
static bool is_narrow(const Matrix *matrix, Index columns) {
    return 4 * columns <= matrix->columns;
}

static Code merge_outputs(const LinearModel *model, WorkingColumns *w) {
    const Subspace subspace = model->subspace;
    const Index width = model->data.matrix.columns;
    Index *position = NULL;
    RESERVE(model->objective.context, position, width);
    RESERVE(model->objective.context, w->lists, subspace.dim + width);
    Index *positions = w->lists;
    Index *used = positions + subspace.dim;
    for (Index c = 0, j = 0; c <= model->data.outputs; c++) {
        w->starts[c] = j;
        for (; j < subspace.dim && subspace_at(subspace, j) < (c + 1) * width; j++) {
            positions[j] = subspace_at(subspace, j) - c * width;
            position[positions[j]] = 1;
        }
    }
    w->positions.coordinates = positions;
    w->used = (Subspace){0, used};
    for (Index column = 0; column < width; column++) {
        if (position[column]) {
            position[column] = w->used.dim;
            used[w->used.dim++] = column;
        }
    }
    for (Index j = 0; j < subspace.dim; j++) {
        positions[j] = position[positions[j]];
    }
    memory_release(model->objective.context, position);
    return OK;
}

static Index column_entries(const Matrix *matrix, Index column) {
    return matrix->by_rows
               ? matrix->rows
               : matrix_entries_before(matrix, column + 1) - matrix_entries_before(matrix, column);
}

Code working_columns_find(LocalModel *local, double *entries) {
    const LinearModel *model = &local->model;
    const Matrix *matrix = &model->data.matrix;
    const Index m = model->data.outputs;
    WorkingColumns *w = &local->working;
    RESERVE(model->objective.context, w->starts, m + 1);
    w->starts[1] = model->subspace.dim;
    w->used = model->subspace;
    w->positions = (Subspace){model->subspace.dim, NULL};
    TRY(m > 1 ? merge_outputs(model, w) : OK);

    Index used = 0;
    Index apart = 0;
    for (Index j = 0; j < w->positions.dim; j++) {
        apart += column_entries(matrix, subspace_at(w->used, subspace_at(w->positions, j)));
    }
    for (Index u = 0; m > 1 && u < w->used.dim; u++) {
        used += column_entries(matrix, subspace_at(w->used, u));
    }
    const double each = m > 1 ? multivector_cost(matrix, m) : 1.0;
    const double by_columns = smaller(m > 1 ? each * (double)used : INFINITY, (double)apart);
    const double by_rows = each * (double)matrix_entries(matrix);
    const bool affordable = is_narrow(matrix, w->used.dim) || (m > 1 && used <= SMALL_COPY);
    w->copies =
        matrix->by_rows && !matrix_sparse(matrix) && affordable && by_columns < 0.7 * by_rows;
    const bool reads_rows = matrix->by_rows && !w->copies;
    w->together = reads_rows || by_columns < (double)apart;
    *entries = reads_rows ? by_rows : by_columns;
    return OK;
}

Code working_columns_prepare(LocalModel *local) {
    const LinearModel *model = &local->model;
    Context *context = model->objective.context;
    const Index m = model->data.outputs;
    WorkingColumns *w = &local->working;
    RESERVE(context, w->slots, model->subspace.dim);
    RESERVE(context, w->row_values, m * model->objective.n);
    TRY(w->copies ? submatrix_columns(context, &model->data.matrix, w->used, NULL, &w->copy) : OK);
    w->matrix = w->copies ? w->copy.matrix : model->data.matrix;
    const bool all = w->used.dim == w->matrix.columns;
    w->selection = (Selection){0, w->used.dim, all ? NULL : w->used.coordinates};
    const Index width = w->matrix.by_rows ? w->matrix.columns : w->used.dim;
    const bool renumbered = w->copies || (w->together && !w->matrix.by_rows);
    for (Index c = 0; c < m; c++) {
        for (Index j = w->starts[c]; j < w->starts[c + 1]; j++) {
            const Index u = subspace_at(w->positions, j);
            w->slots[j] =
                (w->together ? c * width : 0) + (renumbered ? u : subspace_at(w->used, u));
        }
    }
    if (w->together) {
        RESERVE(context, w->whole, m * width);
    }
    return OK;
}

/* The lines of output c, when each goes through its own. */
static Selection lines_of(const WorkingColumns *w, Index c) {
    const Index count = w->starts[c + 1] - w->starts[c];
    return (Selection){0, count, count == w->matrix.columns ? NULL : w->slots + w->starts[c]};
}

/* row_values = A p, for p on the subspace */
static Code to_rows(const LinearModel *model, const WorkingColumns *w, const double *p) {
    Context *context = model->objective.context;
    const Index m = model->data.outputs;
    if (w->together) {
        vector_fill(w->matrix.by_rows ? model->objective.dim : m * w->used.dim, 0.0, w->whole);
        vector_scatter((Subspace){model->subspace.dim, w->slots}, p, w->whole);
        return w->matrix.by_rows
                   ? matrix_multiply(context, &w->matrix, ENTRIES, m, w->whole, w->row_values)
                   : matrix_combine(context, &w->matrix, ENTRIES, w->selection, m, w->whole,
                                    w->row_values);
    }
    for (Index c = 0; c < m; c++) {
        TRY(matrix_combine(context, &w->matrix, ENTRIES, lines_of(w, c), 1, p + w->starts[c],
                           w->row_values + c * model->objective.n));
    }
    return OK;
}

/* out = A' row_values, on the subspace */
static Code to_coordinates(const LinearModel *model, const WorkingColumns *w, Power power,
                           double *out) {
    Context *context = model->objective.context;
    const Index m = model->data.outputs;
    if (w->together) {
        TRY(w->matrix.by_rows
                ? matrix_multiply_transposed(context, &w->matrix, power, m, w->row_values, w->whole)
                : matrix_dot(context, &w->matrix, power, w->selection, m, w->row_values, w->whole));
        vector_gather((Subspace){model->subspace.dim, w->slots}, w->whole, out);
        return OK;
    }
    for (Index c = 0; c < m; c++) {
        TRY(matrix_dot(context, &w->matrix, power, lines_of(w, c), 1,
                       w->row_values + c * model->objective.n, out + w->starts[c]));
    }
    return OK;
}

INLINE void weigh_rows(const LocalModel *local, const double *shift, double *sums, double *u) {
    const Index n = local->model.objective.n;
    const Index m = local->model.data.outputs;
    for (Index first = 0; first < n; first += LOSS_BLOCK) {
        const Index count = index_min(LOSS_BLOCK, n - first);
        const double *weights = weights_from(local, first);
        double mean[LOSS_BLOCK] = {0}; /* over several outputs, by their probabilities */
        for (Index c = 0; m > 1 && c < m; c++) {
            const double *curvatures = local->curvatures + c * n + first;
            const double *values = u + c * n + first;
            const double own = shift ? shift[c] : 0.0;
            for (Index i = 0; i < count; i++) {
                mean[i] += curvatures[i] * (values[i] + own);
            }
        }
        for (Index i = 0; m > 1 && i < count; i++) {
            mean[i] /= larger(weights[i], DBL_MIN);
        }
        for (Index c = 0; c < m; c++) {
            const double *curvatures = local->curvatures + c * n + first;
            double *values = u + c * n + first;
            if (shift) {
                const double own = shift[c];
                for (Index i = 0; i < count; i++) {
                    values[i] = curvatures[i] * (values[i] + own - mean[i]);
                }
            } else {
                sums[c] += vector_slope(count, curvatures, values, mean);
            }
        }
    }
}
SIMD_VARIANTS(void, weigh_rows,
              (const LocalModel *local, const double *shift, double *sums, double *u),
              weigh_rows(local, shift, sums, u));

void local_weigh_rows(const LocalModel *local, const double *shift, double *sums, double *u) {
    weigh_rows_for[local->model.objective.context->isa](local, shift, sums, u);
}

Code local_begin_product(LinearModel *model, const double *p, double *slopes) {
    const LocalModel *local = (LocalModel *)model;
    TRY(to_rows(model, &local->working, p));
    vector_fill(model->data.outputs, 0.0, slopes);
    if (model->data.has_intercept) {
        local_weigh_rows(local, NULL, slopes, local->working.row_values);
    }
    return OK;
}

Code local_finish_product(LinearModel *model, const double *p, const double *shift, double *out) {
    (void)p;
    const LocalModel *local = (LocalModel *)model;
    local_weigh_rows(local, shift, NULL, local->working.row_values);
    return to_coordinates(model, &local->working, ENTRIES, out);
}

/* row_values = column `other` of each row's Hessian, or its diagonal if that is negative */
static void load_hessians(const LocalModel *local, Index other) {
    const Index n = local->model.objective.n;
    for (Index c = 0; c < local->model.data.outputs; c++) {
        for (Index i = 0; i < n; i++) {
            local->working.row_values[c * n + i] = row_hessian(local, i, c, other < 0 ? c : other);
        }
    }
}

Code local_diagonal(LinearModel *model, double *out, double *cross) {
    LocalModel *local = (LocalModel *)model;
    TRY(working_columns_prepare(local));
    load_hessians(local, -1);
    TRY(to_coordinates(model, &local->working, SQUARES, out));
    return cross ? to_coordinates(model, &local->working, ENTRIES, cross) : OK;
}

Code local_cross(LocalModel *local, double *out) {
    const LinearModel *model = &local->model;
    for (Index c = 0; c < model->data.outputs; c++) {
        load_hessians(local, c);
        TRY(to_coordinates(model, &local->working, ENTRIES, out + c * model->subspace.dim));
    }
    return OK;
}

bool local_has_root(const LinearModel *model) {
    const Matrix *matrix = &model->data.matrix;
    return model->data.outputs == 1 && submatrix_possible(matrix) &&
           (matrix_sparse(matrix) ? !matrix->by_rows : is_narrow(matrix, model->subspace.dim));
}

Code local_root(Objective *objective, HessianRoot *root, double *diagonal) {
    LocalModel *local = (LocalModel *)objective;
    const LinearModel *model = &local->model;
    Context *context = objective->context;
    WorkingColumns *w = &local->working;
    const Index n = objective->n;
    const Index k = model->subspace.dim;
    TRY(context_spend(context, COUNT_CURVATURE, n));
    RESERVE(context, w->row_values, n);
    RESERVE(context, w->offsets, k);
    RESERVE(context, w->shifts, k);
    double *roots = w->row_values;
    for (Index i = 0; i < n; i++) {
        roots[i] = sqrt(local->curvatures[i]);
    }
    TRY(submatrix_columns(context, &model->data.matrix, model->subspace, roots, &w->copy));
    const Matrix *columns = &w->copy.matrix;
    vector_fill(k, 0.0, w->offsets);
    if (model->data.has_intercept && model->sums.curvature > 0.0) {
        TRY(matrix_multiply_transposed(context, columns, ENTRIES, 1, roots, w->offsets));
        vector_scale(k, 1.0 / sqrt(model->sums.curvature), w->offsets);
    }
    vector_fill(n, 1.0, roots);
    TRY(matrix_multiply_transposed(context, columns, SQUARES, 1, roots, diagonal));
    for (Index j = 0; j < k; j++) {
        const double measured = diagonal[j] - w->offsets[j] * w->offsets[j];
        diagonal[j] =
            usable_curvature(model, j, measured, w->offsets[j] != 0.0 ? 100.0 * diagonal[j] : 0.0);
        w->shifts[j] = diagonal[j] - measured;
    }
    *root = (HessianRoot){columns, w->copy.values, w->offsets, w->shifts};
    return OK;
}
