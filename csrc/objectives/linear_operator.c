/* Products with the Hessian of a linear model, for subspaces too large for a matrix. */
#include "base/memory.h"
#include "linalg/gram.h"
#include "objectives/multinomial_curvature.h"

/* Dense rows are copied into columns if at most this share of them is in use. */
static const double COPY_SHARE = 0.25;

static bool worth_copying(const LinearModel *model) {
    const Matrix *matrix = &model->data.matrix;
    return matrix->by_rows && !matrix_sparse(matrix) &&
           (double)model->curvature->subspace.dim <=
               COPY_SHARE * (double)(matrix->columns * (model->data.outputs > 1 ? 4 : 1)) &&
           (model->data.outputs == 1 || matrix->value_type == VALUES_DOUBLE);
}

double linear_product_cost(const LinearModel *model) {
    const Matrix *matrix = &model->data.matrix;
    const Subspace subspace = model->curvature->subspace;
    Index entries = 0;
    if (worth_copying(model)) {
        entries = subspace.dim * matrix->rows;
    } else if (matrix->by_rows) {
        entries = matrix_entries(matrix) * model->data.outputs;
    }
    for (Index j = 0; !matrix->by_rows && j < subspace.dim; j++) {
        const Index line = subspace_at(subspace, j) % matrix->columns;
        entries += matrix_entries_before(matrix, line + 1) - matrix_entries_before(matrix, line);
    }
    return (double)(entries + matrix->rows * model->data.outputs);
}

Code linear_copy_columns(LinearModel *model, Subspace columns, Matrix *out) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    const Matrix *matrix = &model->data.matrix;
    memory_release(context, c->copy);
    c->copy = NULL;
    RESERVE(context, c->copy, columns.dim * matrix->rows);
    for (Index first = 0; first < matrix->rows; first += LINEAR_BLOCK) {
        const Lines rows = {first, index_min(LINEAR_BLOCK, matrix->rows - first), NULL};
        matrix_extract(matrix, rows, columns, 1, matrix->rows, c->copy + first);
        TRY(context_poll(context));
    }
    *out = (Matrix){
        .rows = matrix->rows, .columns = columns.dim, .values = c->copy, .stride = matrix->rows};
    return OK;
}

/* Copies each column in use once, however many outputs use it, and renumbers the lines. */
static Code copy_columns(LinearModel *model) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    const Matrix *matrix = &model->data.matrix;
    Index *position = NULL;
    RESERVE(context, position, 2 * matrix->columns);
    Index *used = position + matrix->columns;
    for (Index j = 0; j < c->subspace.dim; j++) {
        position[c->lines[j]] = 1;
    }
    Index count = 0;
    for (Index column = 0; column < matrix->columns; column++) {
        if (position[column]) {
            used[count] = column;
            position[column] = count++;
        }
    }
    for (Index j = 0; j < c->subspace.dim; j++) {
        c->lines[j] = position[c->lines[j]];
    }
    TRY(linear_copy_columns(model, (Subspace){count, used}, &c->columns));
    memory_release(context, position);
    return OK;
}

static Code prepare(LinearModel *model) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    const Index outputs = model->data.outputs;
    const Index width = model->data.matrix.columns;
    RESERVE(context, c->lines, c->subspace.dim);
    RESERVE(context, c->starts, outputs + 1);
    RESERVE(context, c->row_values, (outputs + 1) * model->objective.n);
    RESERVE(context, c->intercept_step, outputs);
    Index j = 0;
    for (Index output = 0; output <= outputs; output++) {
        c->starts[output] = j;
        for (; j < c->subspace.dim && subspace_at(c->subspace, j) < (output + 1) * width; j++) {
            c->lines[j] = subspace_at(c->subspace, j) - output * width;
        }
    }
    c->columns = model->data.matrix;
    if (worth_copying(model)) {
        TRY(copy_columns(model));
    }
    if (c->columns.by_rows) {
        RESERVE(context, c->whole, model->objective.dim);
    }
    if (model->data.has_intercept && outputs > 1) {
        TRY(linear_factor_intercepts(model, &c->intercept_factor));
    }
    return OK;
}

static Lines lines_of(const LinearCurvature *c, Index output) {
    return (Lines){0, c->starts[output + 1] - c->starts[output], c->lines + c->starts[output]};
}

/* out = A p, for p on the subspace */
static Code to_rows(LinearModel *model, const double *p, double *out) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    if (c->columns.by_rows) {
        vector_fill(model->objective.dim, 0.0, c->whole);
        vector_scatter(c->subspace, p, c->whole);
        return matrix_multiply(context, &c->columns, ENTRIES, model->data.outputs, c->whole, out);
    }
    for (Index output = 0; output < model->data.outputs; output++) {
        TRY(matrix_combine(context, &c->columns, ENTRIES, lines_of(c, output), 1,
                           p + c->starts[output], out + output * model->objective.n));
    }
    return OK;
}

/* out = A'v on the subspace */
static Code to_coordinates(LinearModel *model, Power power, const double *v, double *out) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    if (c->columns.by_rows) {
        TRY(matrix_multiply_transposed(context, &c->columns, power, model->data.outputs, v,
                                       c->whole));
        vector_gather(c->subspace, c->whole, out);
        return OK;
    }
    for (Index output = 0; output < model->data.outputs; output++) {
        TRY(matrix_dot(context, &c->columns, power, lines_of(c, output), 1,
                       v + output * model->objective.n, out + c->starts[output]));
    }
    return OK;
}

/* Subtracts from each row of u its mean over the outputs, weighted by their probabilities. */
INLINE void centre_rows(const LinearModel *model, double *u, double *mean) {
    const Index n = model->objective.n;
    vector_fill(n, 0.0, mean);
    for (Index output = 0; output < model->data.outputs; output++) {
        for (Index i = 0; i < n; i++) {
            mean[i] += model->curvatures[output * n + i] * u[output * n + i];
        }
    }
    for (Index i = 0; i < n; i++) {
        mean[i] /= larger(linear_weight(model, i), DBL_MIN);
    }
    for (Index output = 0; output < model->data.outputs; output++) {
        vector_add(n, -1.0, mean, u + output * n);
    }
}

/* u = H (u - the intercepts' response to it) */
INLINE void weigh_rows(LinearModel *model, double *u) {
    const Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    const Index n = model->objective.n;
    const Index outputs = model->data.outputs;
    if (outputs > 1) {
        centre_rows(model, u, u + outputs * n);
    }
    if (model->data.has_intercept) {
        for (Index output = 0; output < outputs; output++) {
            c->intercept_step[output] =
                vector_dot(n, model->curvatures + output * n, u + output * n);
        }
        if (outputs > 1) {
            cholesky_forward(context, &c->intercept_factor, c->intercept_step);
            cholesky_backward(context, &c->intercept_factor, c->intercept_step);
        } else {
            c->intercept_step[0] /= larger(model->sums.curvature, DBL_MIN);
        }
        for (Index output = 0; output < outputs; output++) {
            const double step = c->intercept_step[output];
            for (Index i = 0; i < n; i++) {
                u[output * n + i] -= step;
            }
        }
        if (outputs > 1) {
            centre_rows(model, u, u + outputs * n);
        }
    }
    for (Index i = 0; i < outputs * n; i++) {
        u[i] *= model->curvatures[i];
    }
}
SIMD_VARIANTS(void, weigh_rows, (LinearModel * model, double *u), weigh_rows(model, u));

Code linear_apply(Objective *objective, const double *p, double *out) {
    LinearModel *model = (LinearModel *)objective;
    LinearCurvature *c = model->curvature;
    TRY(to_rows(model, p, c->row_values));
    weigh_rows_for[objective->context->isa](model, c->row_values);
    TRY(to_coordinates(model, ENTRIES, c->row_values, out));
    vector_add(c->subspace.dim, model->data.l2, p, out);
    return OK;
}

/* With several outputs, each intercept is eliminated as if the others were fixed. */
Code linear_diagonal(Objective *objective, double *out) {
    LinearModel *model = (LinearModel *)objective;
    LinearCurvature *c = model->curvature;
    const Index n = objective->n;
    const Index outputs = model->data.outputs;
    TRY(context_spend(objective->context, COUNT_CURVATURE, n));
    TRY(prepare(model));
    const double *curvatures = model->curvatures;
    if (outputs > 1) {
        for (Index output = 0; output < outputs; output++) {
            for (Index i = 0; i < n; i++) {
                const double own = curvatures[output * n + i];
                const double rest = 1.0 - own / larger(linear_weight(model, i), DBL_MIN);
                c->row_values[output * n + i] = own * larger(rest, DBL_EPSILON);
            }
        }
        curvatures = c->row_values;
    }
    double *sums = NULL;
    RESERVE(objective->context, sums, c->subspace.dim);
    TRY(to_coordinates(model, SQUARES, curvatures, out));
    if (model->data.has_intercept) {
        TRY(to_coordinates(model, ENTRIES, curvatures, sums));
    }
    for (Index output = 0; output < outputs; output++) {
        const double total = larger(vector_sum(n, curvatures + output * n), DBL_MIN);
        for (Index j = c->starts[output]; j < c->starts[output + 1]; j++) {
            out[j] = linear_usable_curvature(model, subspace_at(c->subspace, j),
                                             out[j] - sums[j] * sums[j] / total, out[j]);
        }
    }
    memory_release(objective->context, sums);
    return OK;
}
