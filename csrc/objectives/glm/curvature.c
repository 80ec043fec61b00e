/* The Hessian in x, as the Schur complement of the intercepts' block. */
#include "objectives/glm/curvature.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "objectives/glm/intercept.h"

/* A typical count's mean is this far below it, in logarithms, only far from any good fit. */
static const double LAGGING = 30.0;

double usable_column_curvature(const LinearModel *model, Index column, double measured,
                               double uncentred) {
    const double typical = model->sums.curvature * model->data.column_squares[column];
    /* Where every row is saturated f looks linear. A little of the curvature at which one step
     * would undo the margins keeps steps finite. */
    const double undoing = model->sums.slope_size / larger(model->margin_size, 1.0);
    const bool saturates = model->data.loss->classifies || model->data.loss->exponential;
    if (saturates && model->sums.curvature < 1e-12 * undoing) {
        return 1e-3 * undoing * model->data.column_squares[column];
    }
    /* So it does where an intercept leaves a few rows with all the mean, and the rest lag. */
    const double lag = model->sums.value / model->sums.curvature;
    if (model->data.loss->exponential && model->data.has_intercept && lag > LAGGING) {
        return larger(measured, 0.0) + typical / lag;
    }
    if (measured > 1e-14 * uncentred) {
        return measured;
    }
    /* f is flat along a column that is empty or constant. It must be free to take up slack, as on a
     * simplex, but not so free that the rounding of its gradient moves it. */
    const double flat = larger(1e-6 * model->sums.curvature * model->least_square, 1e-10 * typical);
    return uncentred > 0.0 || typical == 0.0 ? flat : typical;
}

double usable_curvature(const LinearModel *model, Index j, double measured, double uncentred) {
    const Index column = subspace_at(model->subspace, j) % model->data.matrix.columns;
    return usable_column_curvature(model, column, measured, uncentred);
}

static Code select_subspace(Objective *objective, Subspace subspace, double relaxation,
                            CurvatureCosts *costs) {
    LinearModel *model = (LinearModel *)objective;
    model->subspace = subspace;
    return model->backend->select(model, relaxation, costs);
}

/* Subtracts C'C from the Hessian in the coordinates, where `coupling` gets the k columns of C. */
static Code eliminate(LinearModel *model, const HessianSums *sums, double *coupling) {
    Context *context = model->objective.context;
    const Index m = model->data.outputs;
    const Index k = model->subspace.dim;
    TRY(intercepts_factor(model, sums->intercepts, &model->factor));
    for (Index j = 0; j < k; j++) {
        for (Index c = 0; c < m; c++) {
            coupling[j * m + c] = sums->cross[c * k + j];
        }
        cholesky_forward(context, &model->factor, coupling + j * m);
    }
    return blas_gemm(context, 'T', 'N', k, k, m, -1.0, coupling, m, coupling, m, 1.0,
                     sums->coordinates, k);
}

static Code build_matrix(Objective *objective, Index rows, double *out) {
    LinearModel *model = (LinearModel *)objective;
    const Index m = objective->intercepts;
    const Index k = model->subspace.dim;
    double *coupling = NULL;
    RESERVE(objective->context, coupling, 2 * m * k + k);
    double *centre = coupling + 2 * m * k;
    const HessianSums sums = m > 0 ? (HessianSums){out, coupling + m * k, model->hessian, centre}
                                   : (HessianSums){.coordinates = out};
    TRY(model->backend->matrix(model, rows, &sums));
    TRY(vector_largest(m * k, sums.cross) > 0.0 ? eliminate(model, &sums, coupling) : OK);
    /* Dense rows are shifted before they are squared, so next to nothing cancels there. */
    const double cancelling = matrix_sparse(&model->data.matrix) ? 100.0 : 1e-14;
    for (Index j = 0; j < k; j++) {
        const double uncentred = 100.0 * vector_dot(m, coupling + j * m, coupling + j * m) +
                                 cancelling * centre[j] * centre[j] * model->sums.curvature;
        out[j * k + j] = usable_curvature(model, j, out[j * k + j], uncentred);
    }
    memory_release(objective->context, coupling);
    return OK;
}

/* Each intercept is eliminated as if the others were fixed. */
static Code diagonal(Objective *objective, double *out) {
    LinearModel *model = (LinearModel *)objective;
    const Index m = objective->intercepts;
    const Index k = model->subspace.dim;
    double *cross = NULL;
    RESERVE(objective->context, cross, k);
    double *hessian = model->hessian;
    TRY(context_spend(objective->context, COUNT_CURVATURE, objective->n));
    TRY(model->backend->diagonal(model, out, m > 0 ? cross : NULL));
    TRY(m > 0 ? model->backend->intercept_hessian(model, hessian) : OK);
    for (Index j = 0; j < k; j++) {
        const Index c = m > 1 ? output_of(model, subspace_at(model->subspace, j)) : 0;
        const double share = m > 0 ? cross[j] / larger(hessian[c * (m + 1)], DBL_MIN) : 0.0;
        out[j] = usable_curvature(model, j, out[j] - share * cross[j], out[j]);
    }
    TRY(m > 0 ? intercepts_factor(model, hessian, &model->factor) : OK);
    memory_release(objective->context, cross);
    return OK;
}

static Code apply(Objective *objective, const double *p, double *out) {
    LinearModel *model = (LinearModel *)objective;
    TRY(model->backend->begin_product(model, p, model->step));
    if (model->data.has_intercept) {
        intercepts_respond(model, &model->factor, model->step);
    }
    return model->backend->finish_product(model, p, model->step, out);
}

const Curvature linear_curvature = {select_subspace, build_matrix, diagonal, apply};
