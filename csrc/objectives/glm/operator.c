/* Products with the Hessian of a model with one output, for subspaces too large for a matrix. */
#include "base/memory.h"
#include "linalg/matrix/submatrix.h"
#include "objectives/glm/curvature.h"
#include "linalg/matrix/products.h"

/* Dense rows are copied into columns if at most this share of them is in use. */
static const double COPY_SHARE = 0.25;

static bool worth_copying(const LinearModel *model) {
    const Matrix *matrix = &model->data.matrix;
    return matrix->by_rows && !matrix_sparse(matrix) &&
           (double)model->curvature->subspace.dim <= COPY_SHARE * (double)matrix->columns;
}

double linear_product_cost(const LinearModel *model) {
    const Matrix *matrix = &model->data.matrix;
    const Subspace subspace = model->curvature->subspace;
    Index entries = 0;
    if (matrix->by_rows) {
        entries = worth_copying(model) ? subspace.dim * matrix->rows : matrix_entries(matrix);
    }
    for (Index j = 0; !matrix->by_rows && j < subspace.dim; j++) {
        const Index line = subspace_at(subspace, j);
        entries += matrix_entries_before(matrix, line + 1) - matrix_entries_before(matrix, line);
    }
    return (double)(entries + matrix->rows);
}

static Code prepare(LinearModel *model) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    RESERVE(context, c->row_values, model->objective.n);
    c->columns = model->data.matrix;
    c->selection = (Selection){0, c->subspace.dim, c->subspace.coordinates};
    if (worth_copying(model)) {
        c->selection.list = NULL;
        TRY(submatrix_columns(context, &model->data.matrix, c->subspace, NULL, &c->submatrix));
        c->columns = c->submatrix.matrix;
    }
    if (c->columns.by_rows) {
        RESERVE(context, c->whole, model->objective.dim);
    }
    return OK;
}

/* out = A p, for p on the subspace */
static Code to_rows(LinearModel *model, const double *p, double *out) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    if (!c->columns.by_rows) {
        return matrix_combine(context, &c->columns, ENTRIES, c->selection, 1, p, out);
    }
    vector_fill(model->objective.dim, 0.0, c->whole);
    vector_scatter(c->subspace, p, c->whole);
    return matrix_multiply(context, &c->columns, ENTRIES, 1, c->whole, out);
}

/* out = A'v on the subspace */
static Code to_coordinates(LinearModel *model, Power power, const double *v, double *out) {
    Context *context = model->objective.context;
    LinearCurvature *c = model->curvature;
    if (!c->columns.by_rows) {
        return matrix_dot(context, &c->columns, power, c->selection, 1, v, out);
    }
    TRY(matrix_multiply_transposed(context, &c->columns, power, 1, v, c->whole));
    vector_gather(c->subspace, c->whole, out);
    return OK;
}

/* u = H (u - the intercept's response to it) */
INLINE void weigh_rows(const LinearModel *model, double *u) {
    const Index n = model->objective.n;
    const double *curvatures = model->curvatures;
    const double response = model->data.has_intercept ? vector_dot(n, curvatures, u) /
                                                            larger(model->sums.curvature, DBL_MIN)
                                                      : 0.0;
    for (Index i = 0; i < n; i++) {
        u[i] = curvatures[i] * (u[i] - response);
    }
}
SIMD_VARIANTS(void, weigh_rows, (const LinearModel *model, double *u), weigh_rows(model, u));

Code linear_apply(Objective *objective, const double *p, double *out) {
    LinearModel *model = (LinearModel *)objective;
    LinearCurvature *c = model->curvature;
    TRY(to_rows(model, p, c->row_values));
    weigh_rows_for[objective->context->isa](model, c->row_values);
    TRY(to_coordinates(model, ENTRIES, c->row_values, out));
    vector_add(c->subspace.dim, model->data.l2, p, out);
    return OK;
}

Code linear_diagonal(Objective *objective, double *out) {
    LinearModel *model = (LinearModel *)objective;
    const Subspace subspace = model->curvature->subspace;
    TRY(context_spend(objective->context, COUNT_CURVATURE, objective->n));
    TRY(prepare(model));
    double *sums = NULL;
    RESERVE(objective->context, sums, subspace.dim);
    TRY(to_coordinates(model, SQUARES, model->curvatures, out));
    if (model->data.has_intercept) {
        TRY(to_coordinates(model, ENTRIES, model->curvatures, sums));
    }
    const double total = larger(model->sums.curvature, DBL_MIN);
    for (Index j = 0; j < subspace.dim; j++) {
        out[j] = linear_usable_curvature(model, subspace_at(subspace, j),
                                         out[j] - sums[j] * sums[j] / total, out[j]);
    }
    memory_release(objective->context, sums);
    return OK;
}
