/* Chooses the multinomial model's subspace, and multiplies by its Hessian. */
#include "base/memory.h"
#include "linalg/matrix/multivector.h"
#include "objectives/glm/multinomial_curvature.h"
#include "linalg/matrix/products.h"

enum { TILE = 128, SMALL_COPY = 4000000 /* entries that may be copied whatever their share */ };
/* Sparse entries cost about this many dense ones, and so does weighing one class of one row. */
static const double SPARSE_COST = 1.5;
static const double WEIGH_COST = 2.0;
/* The least probability that the metric gives a row's own class, at first. It fades as the loss
 * settles, which leaves Newton's method. */
static const double RAISED = 0.2;

static Code find_columns(LinearModel *model) {
    Context *context = model->objective.context;
    MultinomialCurvature *m = multinomial_state(model);
    const Subspace subspace = m->shared.subspace;
    const Index width = model->data.matrix.columns;
    Index *position = NULL;
    RESERVE(context, position, width);
    RESERVE(context, m->starts, model->data.outputs + 1);
    RESERVE(context, m->used_columns, width);
    RESERVE(context, m->positions, subspace.dim);
    for (Index c = 0, j = 0; c <= model->data.outputs; c++) {
        m->starts[c] = j;
        for (; j < subspace.dim && subspace_at(subspace, j) < (c + 1) * width; j++) {
            m->positions[j] = subspace_at(subspace, j) - c * width;
            position[m->positions[j]] = 1;
        }
    }
    m->used = (Subspace){0, m->used_columns};
    for (Index column = 0; column < width; column++) {
        if (position[column]) {
            position[column] = m->used.dim;
            m->used_columns[m->used.dim++] = column;
        }
    }
    for (Index j = 0; j < subspace.dim; j++) {
        m->positions[j] = position[m->positions[j]];
    }
    memory_release(context, position);
    return OK;
}

static double column_entries(const Matrix *matrix, Index column) {
    return matrix->by_rows ? (double)matrix->rows
                           : (double)(matrix_entries_before(matrix, column + 1) -
                                      matrix_entries_before(matrix, column));
}

/* Chooses the cheapest way to read the data in a product, and returns its cost. */
static double plan_products(const LinearModel *model) {
    MultinomialCurvature *m = multinomial_state(model);
    const Matrix *matrix = &model->data.matrix;
    const double each = multivector_cost(matrix, model->data.outputs);
    double together = 0.0;
    double apart = 0.0;
    for (Index u = 0; u < m->used.dim; u++) {
        together += each * column_entries(matrix, m->used_columns[u]);
    }
    for (Index j = 0; j < m->shared.subspace.dim; j++) {
        apart += column_entries(matrix, m->used_columns[m->positions[j]]);
    }
    const double by_columns = smaller(together, apart);
    const double by_rows = each * (double)matrix_entries(matrix);
    const bool affordable =
        4 * m->used.dim <= matrix->columns || m->used.dim * matrix->rows <= SMALL_COPY;
    m->copies =
        matrix->by_rows && !matrix_sparse(matrix) && affordable && by_columns < 0.7 * by_rows;
    const bool reads_rows = matrix->by_rows && !m->copies;
    m->together = reads_rows || together < apart;
    return reads_rows ? by_rows : by_columns;
}

/* How far the margin of a row's own class is behind the largest. */
static double deficit(const LinearModel *model, Index row) {
    const Index n = model->objective.n;
    const Index own = (Index)model->data.targets[row];
    const double *intercept = model->objective.intercept;
    double top = -INFINITY;
    for (Index c = 0; c < model->data.outputs; c++) {
        top = larger(model->margins[c * n + row] + intercept[c], top);
    }
    return top - (model->margins[own * n + row] + intercept[own]);
}

/* A row whose own class has a small probability p looks almost linear, so Newton's method would
 * move its margin by 1 / p where log(1 / p) is enough. The metric therefore sees p raised to
 * `raised`, or to 1 / log(1 / p) if that is less. */
static void raise_own_classes(LinearModel *model, double raised) {
    const Index n = model->objective.n;
    for (Index i = 0; i < n; i++) {
        const double weight = linear_weight(model, i);
        double *own = model->curvatures + (Index)model->data.targets[i] * n + i;
        const double least =
            *own < raised * weight ? smaller(1.0 / deficit(model, i), raised) : 0.0;
        if (*own < least * weight) {
            const double kept = (1.0 - least) * weight / (weight - *own);
            for (Index c = 0; c < model->data.outputs; c++) {
                model->curvatures[c * n + i] *= kept;
            }
            *own = least * weight;
        }
    }
}

static Code select_subspace(Objective *objective, Subspace subspace, double relaxation,
                            CurvatureCosts *costs) {
    LinearModel *model = (LinearModel *)objective;
    const Matrix *matrix = &model->data.matrix;
    MultinomialCurvature *m = multinomial_state(model);
    RESERVE(objective->context, m, 1);
    model->curvature = &m->shared;
    m->shared.subspace = subspace;
    TRY(find_columns(model));
    const double loss = model->sums.value;
    const double progress =
        m->earlier_loss > 0.0 ? fabs(m->earlier_loss - loss) / m->earlier_loss : 0.0;
    m->earlier_loss = loss;
    raise_own_classes(model, RAISED * clamp(2.0 * sqrt(progress), relaxation, 1.0));
    const double unit = matrix_sparse(matrix) ? SPARSE_COST : 1.0;
    const double weighing = WEIGH_COST * (double)(objective->n * model->data.outputs);
    costs->pass =
        unit * multivector_cost(matrix, model->data.outputs) * (double)matrix_entries(matrix) +
        4.0 * weighing;
    costs->product = unit * plan_products(model) + weighing;
    costs->matrix_row = multinomial_row_cost(model);
    return OK;
}

static Code prepare(LinearModel *model) {
    Context *context = model->objective.context;
    MultinomialCurvature *m = multinomial_state(model);
    const Index outputs = model->data.outputs;
    RESERVE(context, m->slots, m->shared.subspace.dim);
    RESERVE(context, m->row_values, outputs * model->objective.n);
    RESERVE(context, m->intercept_step, outputs);
    m->matrix = model->data.matrix;
    if (m->copies) {
        TRY(submatrix_columns(context, &model->data.matrix, m->used, NULL, &m->shared.submatrix));
        m->matrix = m->shared.submatrix.matrix;
    }
    const bool all = m->copies || m->used.dim == m->matrix.columns;
    m->selection = (Selection){0, m->used.dim, all ? NULL : m->used_columns};
    const Index width = m->matrix.by_rows ? m->matrix.columns : m->used.dim;
    const bool renumbered = m->copies || (m->together && !m->matrix.by_rows);
    for (Index c = 0; c < outputs; c++) {
        for (Index j = m->starts[c]; j < m->starts[c + 1]; j++) {
            m->slots[j] = (m->together ? c * width : 0) +
                          (renumbered ? m->positions[j] : m->used_columns[m->positions[j]]);
        }
    }
    if (m->together) {
        RESERVE(context, m->whole, outputs * width);
    }
    return model->data.has_intercept ? linear_factor_intercepts(model, &m->intercept_factor) : OK;
}

static Selection lines_of(const MultinomialCurvature *m, Index c) {
    return (Selection){0, m->starts[c + 1] - m->starts[c], m->slots + m->starts[c]};
}

/* row_values = A p, for p on the subspace */
static Code to_rows(LinearModel *model, const double *p) {
    Context *context = model->objective.context;
    MultinomialCurvature *m = multinomial_state(model);
    const Index outputs = model->data.outputs;
    if (m->together) {
        vector_fill(m->matrix.by_rows ? model->objective.dim : outputs * m->used.dim, 0.0,
                    m->whole);
        vector_scatter((Subspace){m->shared.subspace.dim, m->slots}, p, m->whole);
        return m->matrix.by_rows
                   ? matrix_multiply(context, &m->matrix, ENTRIES, outputs, m->whole, m->row_values)
                   : matrix_combine(context, &m->matrix, ENTRIES, m->selection, outputs, m->whole,
                                    m->row_values);
    }
    for (Index c = 0; c < outputs; c++) {
        TRY(matrix_combine(context, &m->matrix, ENTRIES, lines_of(m, c), 1, p + m->starts[c],
                           m->row_values + c * model->objective.n));
    }
    return OK;
}

/* out = A' row_values, on the subspace */
static Code to_coordinates(LinearModel *model, Power power, double *out) {
    Context *context = model->objective.context;
    MultinomialCurvature *m = multinomial_state(model);
    const Index outputs = model->data.outputs;
    if (m->together) {
        TRY(m->matrix.by_rows ? matrix_multiply_transposed(context, &m->matrix, power, outputs,
                                                           m->row_values, m->whole)
                              : matrix_dot(context, &m->matrix, power, m->selection, outputs,
                                           m->row_values, m->whole));
        vector_gather((Subspace){m->shared.subspace.dim, m->slots}, m->whole, out);
        return OK;
    }
    for (Index c = 0; c < outputs; c++) {
        TRY(matrix_dot(context, &m->matrix, power, lines_of(m, c), 1,
                       m->row_values + c * model->objective.n, out + m->starts[c]));
    }
    return OK;
}

/* For each row, with H its Hessian in the margins: u = H u, and `sums` gains that; or, given a
 * `shift` that is common to the rows, u -= H shift. */
INLINE void weigh_rows(const LinearModel *model, const double *shift, double *u, double *sums) {
    const Index n = model->objective.n;
    for (Index first = 0; first < n; first += TILE) {
        const Index count = index_min(TILE, n - first);
        const double *weights =
            model->data.weights ? model->data.weights + first : model->equal_weights;
        double mean[TILE] = {0};
        for (Index c = 0; c < model->data.outputs; c++) {
            const double *curvatures = model->curvatures + c * n + first;
            const double *values = u + c * n + first;
            if (shift) {
                vector_add(count, shift[c], curvatures, mean);
            }
            for (Index i = 0; !shift && i < count; i++) {
                mean[i] += curvatures[i] * values[i];
            }
        }
        for (Index i = 0; i < count; i++) {
            mean[i] /= larger(weights[i], DBL_MIN);
        }
        for (Index c = 0; c < model->data.outputs; c++) {
            const double *curvatures = model->curvatures + c * n + first;
            double *values = u + c * n + first;
            if (shift) {
                const double own = shift[c];
                for (Index i = 0; i < count; i++) {
                    values[i] -= curvatures[i] * (own - mean[i]);
                }
            } else {
                for (Index i = 0; i < count; i++) {
                    values[i] = curvatures[i] * (values[i] - mean[i]);
                }
                sums[c] += vector_sum(count, values);
            }
        }
    }
}
SIMD_VARIANTS(void, weigh_rows,
              (const LinearModel *model, const double *shift, double *u, double *sums),
              weigh_rows(model, shift, u, sums));

static Code apply(Objective *objective, const double *p, double *out) {
    LinearModel *model = (LinearModel *)objective;
    MultinomialCurvature *m = multinomial_state(model);
    const Context *context = objective->context;
    TRY(to_rows(model, p));
    vector_fill(model->data.outputs, 0.0, m->intercept_step);
    weigh_rows_for[context->isa](model, NULL, m->row_values, m->intercept_step);
    if (model->data.has_intercept) {
        cholesky_forward(context, &m->intercept_factor, m->intercept_step);
        cholesky_backward(context, &m->intercept_factor, m->intercept_step);
        weigh_rows_for[context->isa](model, m->intercept_step, m->row_values, NULL);
    }
    TRY(to_coordinates(model, ENTRIES, out));
    vector_add(m->shared.subspace.dim, model->data.l2, p, out);
    return OK;
}

/* Each intercept is eliminated as if the others were fixed. */
static Code diagonal(Objective *objective, double *out) {
    LinearModel *model = (LinearModel *)objective;
    MultinomialCurvature *m = multinomial_state(model);
    const Index n = objective->n;
    TRY(context_spend(objective->context, COUNT_CURVATURE, n));
    TRY(prepare(model));
    for (Index c = 0; c < model->data.outputs; c++) {
        for (Index i = 0; i < n; i++) {
            m->row_values[c * n + i] = model->curvatures[c * n + i] * multinomial_rest(model, i, c);
        }
    }
    double *sums = NULL;
    RESERVE(objective->context, sums, m->shared.subspace.dim);
    TRY(to_coordinates(model, SQUARES, out));
    if (model->data.has_intercept) {
        TRY(to_coordinates(model, ENTRIES, sums));
    }
    for (Index c = 0; c < model->data.outputs; c++) {
        const double total = larger(vector_sum(n, m->row_values + c * n), DBL_MIN);
        for (Index j = m->starts[c]; j < m->starts[c + 1]; j++) {
            out[j] = linear_usable_curvature(model, subspace_at(m->shared.subspace, j),
                                             out[j] - sums[j] * sums[j] / total, out[j]);
        }
    }
    memory_release(objective->context, sums);
    return OK;
}

const Curvature multinomial_curvature = {
    .select = select_subspace, .matrix = multinomial_matrix, .diagonal = diagonal, .apply = apply};
