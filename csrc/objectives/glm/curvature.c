/* Samples rows by their curvature, and builds the Hessian from them. */
#include "objectives/glm/curvature.h"

#include "base/memory.h"
#include "linalg/matrix/gram.h"
#include "linalg/matrix/column_statistics.h"

/* BLAS does about this many multiply-adds in the time that a pass spends on one entry. */
static const double BLAS_SPEED = 12.0;
/* Sparse entries cost about this many dense ones. */
static const double SPARSE_COST = 1.5;

/* A flat row's curvature fades with its distance from the corner, over about this length. */
static const double CORNER_WIDTH = 0.1;

/* Where the loss is linear but sloped, the quadratic through its minimum bounds it. Where it is
 * flat, as beyond a hinge, a row near the corner would push back if a step reached it. */
static void relax(LinearModel *model, double relaxation) {
    const double bound = model->data.loss->curvature_bound;
    model->sums.curvature = 0.0;
    for (Index i = 0; i < model->objective.n; i++) {
        if (model->curvatures[i] == 0.0) {
            const double residual =
                model->margins[i] + model->objective.intercept[0] - model->data.targets[i];
            const double nearness = CORNER_WIDTH / (CORNER_WIDTH + fabs(residual));
            const double full = model->slopes[i] != 0.0
                                    ? fabs(model->slopes[i] / residual)
                                    : bound * linear_weight(model, i) * nearness * nearness;
            model->curvatures[i] = relaxation * full;
        }
        model->sums.curvature += model->curvatures[i];
    }
}

static Code select_subspace(Objective *objective, Subspace subspace, double relaxation,
                            CurvatureCosts *costs) {
    LinearModel *model = (LinearModel *)objective;
    const Matrix *matrix = &model->data.matrix;
    RESERVE(objective->context, model->curvature, 1);
    model->curvature->subspace = subspace;
    model->curvature->is_restricted = false;
    if (model->data.loss->has_corners) {
        relax(model, relaxation);
    }
    const bool sparse = matrix_sparse(matrix);
    const double k = (double)subspace.dim;
    const double entries = (double)matrix_entries(matrix);
    costs->pass = (sparse && !matrix->tiles ? SPARSE_COST : 1.0) * entries;
    costs->product = (sparse ? SPARSE_COST : 1.0) * linear_product_cost(model);
    costs->has_root = linear_has_root(model);
    if (sparse && !matrix->by_rows) {
        costs->matrix_row = INFINITY;
    } else if (sparse) {
        costs->matrix_row = SPARSE_COST * sparse_gram_cost(matrix, subspace.dim);
    } else {
        /* Picking entries from a row reads the cache lines around them too. */
        const double reading = smaller((double)matrix->columns, matrix->by_rows ? 8.0 * k : k);
        costs->matrix_row = reading + k + 0.5 * k * k / BLAS_SPEED;
    }
    return OK;
}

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

/* Keeps each row independently, with a chance in proportion to its curvature times its leverage,
 * and weighs it by the inverse of that chance. */
static Code sample(Objective *objective, Index rows, Batch *batch) {
    LinearModel *model = (LinearModel *)objective;
    LinearCurvature *c = model->curvature;
    const Index n = objective->n;
    const double *curvatures = model->curvatures;
    TRY(find_leverage(model));
    RESERVE(objective->context, c->rows, n + 1);
    RESERVE(objective->context, c->weights, n + 1);
    const double *leverage = model->data.leverage;
    const double total = leverage ? vector_dot(n, curvatures, leverage) : model->sums.curvature;
    const double rate = total > 0.0 ? (double)rows / total : 0.0;
    uint64_t bits = random_bits(&objective->context->random);
    Index count = 0;
    for (Index i = 0; i < n; i++) {
        bits = bits * 6364136223846793005ULL + 1442695040888963407ULL; /* Knuth's MMIX generator */
        const double chance = rate * curvatures[i] * (leverage ? leverage[i] : 1.0);
        c->rows[count] = i;
        c->weights[count] = chance;
        count += (double)(int64_t)(bits >> 11U) * 0x1p-53 < chance;
    }
    for (Index i = 0; i < count; i++) {
        c->weights[i] = 1.0 / ((double)n * smaller(c->weights[i], 1.0));
    }
    *batch = (Batch){count, c->rows, c->weights};
    return OK;
}

double linear_usable_curvature(const LinearModel *model, Index j, double measured,
                               double uncentred) {
    const Index column = j % model->data.matrix.columns;
    const double typical = model->sums.curvature * model->data.column_squares[column];
    /* Where every row is saturated f looks linear. A little of the curvature at which one step
     * would undo the margins keeps steps finite. */
    const double undoing = model->sums.slope_size / larger(model->margin_size, 1.0);
    if (model->data.loss->classifies && model->sums.curvature < 1e-12 * undoing) {
        return 1e-3 * undoing * model->data.column_squares[column] + model->data.l2;
    }
    if (measured > 1e-14 * uncentred) {
        return measured + model->data.l2;
    }
    /* f is flat along a column that is empty or constant. It must be free to take up slack, as on a
     * simplex, but not so free that the rounding of its gradient moves it. */
    const double flat = larger(1e-6 * model->sums.curvature * model->least_square, 1e-10 * typical);
    return (uncentred > 0.0 || typical == 0.0 ? flat : typical) + model->data.l2;
}

static Code build_matrix(Objective *objective, Index rows, double *out) {
    LinearModel *model = (LinearModel *)objective;
    Context *context = objective->context;
    LinearCurvature *c = model->curvature;
    const Index k = c->subspace.dim;
    Selection selection = {.count = objective->n};
    const double *weights = model->curvatures;
    if (rows < objective->n) {
        Batch batch;
        TRY(sample(objective, rows, &batch));
        for (Index i = 0; i < batch.count; i++) {
            c->weights[i] *= (double)objective->n * model->curvatures[batch.rows[i]];
        }
        selection = (Selection){0, batch.count, batch.rows};
        weights = c->weights;
    }
    TRY(context_spend(context, COUNT_CURVATURE, selection.count));
    double *mean = NULL;
    if (model->data.has_intercept) {
        RESERVE(context, mean, k);
        RESERVE(context, model->mean_row, objective->dim);
    }
    TRY(matrix_gram(context, &model->data.matrix, selection, weights, c->subspace, mean, out));
    for (Index j = 0; j < k; j++) {
        /* Dense rows are shifted before they are squared, so next to nothing cancels. */
        const double cancelling = matrix_sparse(&model->data.matrix) ? 100.0 : 1e-14;
        const double uncentred =
            mean ? cancelling * mean[j] * mean[j] * model->sums.curvature : 0.0;
        out[j * k + j] =
            linear_usable_curvature(model, subspace_at(c->subspace, j), out[j * k + j], uncentred);
    }
    if (mean) {
        vector_scatter(c->subspace, mean, model->mean_row);
        memory_release(context, mean);
    }
    return OK;
}

const Curvature linear_curvature = {select_subspace, build_matrix, linear_diagonal, linear_apply};
const Design linear_design = {sample, linear_root, linear_restricted_gradient};
