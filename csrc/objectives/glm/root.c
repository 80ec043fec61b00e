/* The Hessian of a linear model with one output, as the working columns times the root of each
 * row's curvature. */
#include "base/memory.h"
#include "objectives/glm/curvature.h"
#include "linalg/matrix/products.h"

bool linear_has_root(const LinearModel *model) {
    const Matrix *matrix = &model->data.matrix;
    if (model->data.outputs > 1 || !submatrix_possible(matrix)) {
        return false;
    }
    if (matrix_sparse(matrix)) {
        return !matrix->by_rows;
    }
    /* The copy holds doubles, and must stay well below the size of the data. */
    return 4 * model->curvature->subspace.dim <= matrix->columns;
}

Code linear_root(Objective *objective, HessianRoot *root, double *diagonal) {
    LinearModel *model = (LinearModel *)objective;
    Context *context = objective->context;
    LinearCurvature *c = model->curvature;
    const Index n = objective->n;
    const Index k = c->subspace.dim;
    TRY(context_spend(context, COUNT_CURVATURE, n));
    RESERVE(context, c->roots, n);
    RESERVE(context, c->offsets, k);
    for (Index i = 0; i < n; i++) {
        c->roots[i] = sqrt(model->curvatures[i]);
    }
    TRY(submatrix_columns(context, &model->data.matrix, c->subspace, c->roots, &c->submatrix));
    const Matrix *columns = &c->submatrix.matrix;
    vector_fill(k, 0.0, c->offsets);
    if (model->data.has_intercept && model->sums.curvature > 0.0) {
        TRY(matrix_multiply_transposed(context, columns, ENTRIES, 1, c->roots, c->offsets));
        vector_scale(k, 1.0 / sqrt(model->sums.curvature), c->offsets);
    }
    vector_fill(n, 1.0, c->roots);
    TRY(matrix_multiply_transposed(context, columns, SQUARES, 1, c->roots, diagonal));
    RESERVE(context, c->shifts, k);
    for (Index j = 0; j < k; j++) {
        const double measured = diagonal[j] - c->offsets[j] * c->offsets[j];
        diagonal[j] = linear_usable_curvature(model, subspace_at(c->subspace, j), measured,
                                              c->offsets[j] != 0.0 ? 100.0 * diagonal[j] : 0.0);
        c->shifts[j] = diagonal[j] - measured;
    }
    *root = (HessianRoot){columns, c->offsets, c->shifts};
    return OK;
}
