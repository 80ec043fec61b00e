/* The Hessian of a distributed linear model, with the intercepts eliminated from the blocks' sums.
 */
#include "base/memory.h"
#include "objectives/glm/curvature.h"
#include "objectives/glm/distributed/distributed.h"

/* Costs, in the time that a pass spends on one entry: of a round however little it does, of each
 * task in it, of each sum that a task sends, and of a multiply-add in BLAS. */
static const double ROUND_COST = 2e7;
static const double TASK_COST = 2e6;
static const double SUM_COST = 20.0;
static const double BLAS_COST = 0.1;
/* The fewest rows for each coordinate that make a Hessian worth sending before it is asked for. */
static const double EARLY_ROWS = 30.0;
/* A Hessian still serves once the intercepts have moved by this share of the loss's scale. */
static const double EARLY_DRIFT = 0.1;

static double round_cost(const DistributedData *data) {
    return ROUND_COST + TASK_COST * (double)data->blocks +
           2.0 * data->entries * (double)data->linear.outputs;
}

/* Each pair of outputs has a Gram matrix, on the columns that either uses. */
static double row_cost(const DistributedData *data, Index k) {
    const double m = (double)data->linear.outputs;
    const double pairs = larger(0.5 * m * (m - 1.0), 1.0);
    const double columns = (double)data->linear.matrix.columns;
    const double width = smaller((double)k * smaller(2.0 / m, 1.0), columns);
    if (!data->sparse) {
        return pairs * (2.0 * width + 0.5 * BLAS_COST * width * width);
    }
    const double length = data->entries / (double)data->linear.matrix.rows;
    const double kept = length * smaller(1.0, 2.0 * width / columns);
    return pairs * (1.0 + 1.5 * length + kept * kept);
}

Code distributed_plan_early_matrix(DistributedModel *model) {
    const DistributedData *data = &model->data;
    const double dim = (double)model->objective.dim;
    const double n = (double)model->objective.n;
    const double budget = round_cost(data) - 0.5 * SUM_COST * dim * dim * (double)data->blocks;
    const double rows = budget / row_cost(data, model->objective.dim);
    if (data->measuring && rows >= smaller(EARLY_ROWS * dim, n)) {
        model->early.rows = (Index)(rows > 0.5 * n ? n : rows);
        model->early.relaxation = 1.0;
        const Index outputs = data->linear.outputs;
        RESERVE(model->objective.context, model->early.intercept, outputs);
        RESERVE(model->objective.context, model->early.matrix,
                packed_at(0, model->objective.dim + outputs));
    }
    return OK;
}

static double column_mean(const DistributedModel *model, Index coordinate) {
    return model->data.column_means[coordinate % model->data.linear.matrix.columns];
}

/* With an intercept any centre gives the same result, and the mean keeps it from cancelling. */
static Code add_matrix(DistributedModel *model, Index rows, BlockRequest *request) {
    request->matrix_rows = rows;
    if (model->objective.intercepts > 0) {
        RESERVE(model->objective.context, model->scratch, request->subspace.dim);
        for (Index j = 0; j < request->subspace.dim; j++) {
            model->scratch[j] = column_mean(model, subspace_at(request->subspace, j));
        }
        request->centre = model->scratch;
    }
    return OK;
}

Code distributed_gradient_round(DistributedModel *model, BlockRequest request) {
    const LinearData *linear = &model->data.linear;
    const double scale = linear->parameter > 0.0 ? linear->parameter : 1.0;
    const bool at_hand =
        model->early.ready &&
        (linear->loss->quadratic || vector_distance(linear->outputs, request.intercept,
                                                    model->early.intercept) <= EARLY_DRIFT * scale);
    if (model->early.rows == 0 || at_hand) {
        return distributed_round(model, &request);
    }
    request.relaxation = model->early.relaxation;
    TRY(add_matrix(model, model->early.rows, &request));
    TRY(distributed_round(model, &request));
    vector_copy(packed_at(0, request.subspace.dim + linear->outputs), model->answer.matrix,
                model->early.matrix);
    vector_copy(linear->outputs, request.intercept, model->early.intercept);
    model->early.ready = true;
    return OK;
}

static Code select_subspace(Objective *objective, Subspace subspace, double relaxation,
                            CurvatureCosts *costs) {
    DistributedModel *model = (DistributedModel *)objective;
    model->subspace = subspace;
    model->relaxation = relaxation;
    if (model->data.linear.loss->has_corners && relaxation > model->early.relaxation) {
        model->early.ready = false;
    }
    model->early.relaxation = relaxation;
    const Index k = model->early.rows > 0 ? objective->dim : subspace.dim;
    *costs = (CurvatureCosts){.pass = round_cost(&model->data),
                              .matrix_row = row_cost(&model->data, k),
                              .product = round_cost(&model->data)};
    return OK;
}

static BlockRequest request_for(const DistributedModel *model, Question question) {
    return (BlockRequest){.question = question,
                          .x = model->x,
                          .intercept = model->objective.intercept,
                          .subspace = model->subspace,
                          .relaxation = model->relaxation};
}

/* A diagonal entry from which the intercepts' share has been subtracted. */
static double usable(const DistributedModel *model, Index j, double measured, double before) {
    const Index at = subspace_at(model->subspace, j);
    const bool cancels = model->data.sparse && model->objective.intercepts > 0;
    const double mean = cancels ? column_mean(model, at) : 0.0;
    return linear_usable_curvature(model->summary, at, measured,
                                   before + 100.0 * mean * mean * model->summary->sums.curvature);
}

/* Subtracts the intercepts' share from the upper triangle of `out`. In `packed` they follow `size`
 * coordinates, of which `part` are the subspace. */
static Code eliminate(DistributedModel *model, const double *packed, Index size, Subspace part,
                      double *out) {
    const Index m = model->objective.intercepts;
    const Index k = part.dim;
    RESERVE(model->objective.context, model->scratch, m * (k + m));
    double *cross = model->scratch;
    double *hessian = cross + m * k;
    for (Index c = 0; c < m; c++) {
        vector_gather(part, packed + packed_at(0, size + c), cross + c * k);
        for (Index other = 0; other <= c; other++) {
            hessian[c * m + other] = packed[packed_at(size + other, size + c)];
            hessian[other * m + c] = hessian[c * m + other];
        }
    }
    TRY(distributed_factor(model, hessian));
    TRY(distributed_respond(model, model->subspace, cross, &model->measured));
    double *rows = model->measured.rows;
    for (Index i = 0; i < k; i++) {
        for (Index c = 0; c < m; c++) {
            vector_add(k - i, -cross[c * k + i], rows + c * k + i, out + i * k + i);
        }
        const Index at = subspace_at(model->subspace, i);
        rows[at / model->data.linear.matrix.columns * k + i] += column_mean(model, at);
    }
    return OK;
}

static Code build_matrix(Objective *objective, Index rows, double *out) {
    DistributedModel *model = (DistributedModel *)objective;
    const Index k = model->subspace.dim;
    const double *packed = model->early.matrix;
    Index size = objective->dim;
    Subspace part = model->subspace;
    if (!model->early.ready ||
        model->early.rows < (rows < objective->n ? rows / 2 : objective->n)) {
        BlockRequest request = request_for(model, ASK_MATRIX);
        TRY(add_matrix(model, index_max(rows, 1), &request));
        TRY(distributed_round(model, &request));
        packed = model->answer.matrix;
        size = k;
        part = (Subspace){k, NULL};
    }
    model->early.rows = model->early.rows > 0 ? index_max(model->early.rows, rows) : 0;
    for (Index j = 0; j < k; j++) {
        for (Index i = 0; i <= j; i++) {
            out[i * k + j] = packed[packed_at(subspace_at(part, i), subspace_at(part, j))];
        }
    }
    if (objective->intercepts > 0) {
        TRY(eliminate(model, packed, size, part, out));
    }
    for (Index j = 0; j < k; j++) {
        const Index at = subspace_at(part, j);
        out[j * k + j] = usable(model, j, out[j * k + j], packed[packed_at(at, at)]);
        for (Index i = 0; i < j; i++) {
            out[j * k + i] = out[i * k + j];
        }
    }
    return OK;
}

static Code diagonal(Objective *objective, double *out) {
    DistributedModel *model = (DistributedModel *)objective;
    const Index m = objective->intercepts;
    const Index k = model->subspace.dim;
    BlockRequest request = request_for(model, ASK_DIAGONAL);
    request.wants_cross = m > 0;
    TRY(context_spend(objective->context, COUNT_CURVATURE, objective->n));
    TRY(distributed_round(model, &request));
    const BlockAnswer *answer = &model->answer;
    if (m > 0) {
        TRY(distributed_factor(model, answer->intercepts));
        TRY(distributed_respond(model, model->subspace, answer->cross, &model->measured));
    }
    for (Index j = 0; j < k; j++) {
        out[j] = answer->vector[j];
        for (Index c = 0; c < m; c++) {
            out[j] -= answer->cross[c * k + j] * model->measured.rows[c * k + j];
        }
        out[j] = usable(model, j, out[j], answer->vector[j]);
    }
    return OK;
}

/* T'HT p, where T appends the intercepts' response to p. */
static Code apply(Objective *objective, const double *p, double *out) {
    DistributedModel *model = (DistributedModel *)objective;
    const Index k = model->subspace.dim;
    const double *rows = model->measured.rows;
    RESERVE(objective->context, model->scratch, k + model->data.linear.outputs);
    vector_copy(k, p, model->scratch);
    for (Index c = 0; c < model->data.linear.outputs; c++) {
        model->scratch[k + c] = objective->intercepts ? -vector_dot(k, rows + c * k, p) : 0.0;
    }
    BlockRequest request = request_for(model, ASK_PRODUCT);
    request.direction = model->scratch;
    TRY(distributed_round(model, &request));
    vector_copy(k, model->answer.vector, out);
    for (Index c = 0; c < objective->intercepts; c++) {
        vector_add(k, -model->answer.slopes[c], rows + c * k, out);
    }
    vector_add(k, model->data.linear.l2, p, out);
    return OK;
}

/* With no `sample` there are no inner batches, each of which would be a round. */
const Curvature distributed_curvature = {
    .select = select_subspace, .matrix = build_matrix, .diagonal = diagonal, .apply = apply};
