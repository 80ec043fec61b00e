/* The back end whose sums come in rounds. */
#include "objectives/glm/distributed/distributed.h"

#include "base/memory.h"
#include "linalg/matrix/multivector.h"
#include "objectives/glm/curvature.h"
#include "objectives/glm/intercept.h"
#include "objectives/glm/model.h"

/* Costs, in the time that a pass spends on one entry: of a round however little it does, of each
 * task in it, and of each sum that a task sends. */
static const double ROUND_COST = 2e7;
static const double TASK_COST = 2e6;
static const double SUM_COST = 20.0;
/* The fewest rows for each coordinate that make a Hessian worth sending before it is asked for. */
static const double EARLY_ROWS = 15.0;
/* A Hessian still serves once the intercepts have moved by this share of the loss's scale. */
static const double EARLY_DRIFT = 0.1;
/* Steps up to these sizes leave only rounding error: in the value and the bound, which a solve
 * needs, and in the gradient as well. */
static const double SOLVING_STEP = 2e-5;
static const double EXACT_STEP = 1e-8;

/* The Hessian between the intercepts and a subspace, which gives their response to a move. */
typedef struct {
    Subspace subspace;
    Index *coordinates; /* the subspace's own copy */
    double *cross;
    Cholesky factor;
    bool centred; /* it is of the rows less their mean */
} Coupling;

typedef struct {
    LinearModel model;
    Blocks blocks;
    double *x; /* of the last evaluation */
    bool evaluated;
    double relaxation;
    BlockAnswer answer; /* of the last round */
    bool has_cross;     /* each gradient comes with the coupling */
    Coupling coupling;

    /* The Hessian on the whole space, if that is small enough to come with each gradient. */
    struct {
        Index rows; /* 0 if it is not */
        bool ready;
        double *matrix, *intercept;
    } early;
} DistributedModel;

static BlockRequest request_for(const DistributedModel *d, Question question) {
    const bool on_part = question >= ASK_MATRIX && question <= ASK_PRODUCT;
    return (BlockRequest){.question = question,
                          .x = d->x,
                          .intercept = d->model.objective.intercept,
                          .subspace = on_part ? d->model.subspace
                                              : (Subspace){d->model.objective.dim, NULL},
                          .relaxation = d->relaxation};
}

/* Fills d->answer, and copies the first `count` entries of its vector to `out`. */
static Code run_round(DistributedModel *d, BlockRequest request, Index count, double *out) {
    Context *context = d->model.objective.context;
    const Index size = block_answer_size(&request, d->model.data.outputs);
    /* With an intercept any centre gives the same result, and the mean keeps it from cancelling. */
    const bool centred = request.matrix_rows > 0 && d->model.data.has_intercept;
    request.centre = centred ? d->blocks.column_means : NULL;
    TRY(context_poll(context));
    RESERVE(context, d->answer.totals, size);
    TRY(d->blocks.round(&d->model, d->blocks.transport, request, size, d->answer.totals));
    d->answer = block_answer_parts(&request, d->model.data.outputs, d->answer.totals);
    if (out) {
        vector_copy(count, d->answer.vector, out);
    }
    return context_spend(context, COUNT_CURVATURE, (Index)d->answer.totals[TOTAL_SAMPLED]);
}

static Code keep_coupling(DistributedModel *d, Subspace subspace, const double *cross,
                          const double *hessian) {
    Context *context = d->model.objective.context;
    const Index m = d->model.data.outputs;
    const Index k = subspace.dim;
    Coupling *c = &d->coupling;
    RESERVE(context, c->cross, m * (k + m));
    vector_copy(m * k, cross, c->cross);
    vector_copy(m * m, hessian, c->cross + m * k);
    if (subspace.coordinates) {
        RESERVE(context, c->coordinates, k);
        subspace.coordinates =
            memcpy(c->coordinates, subspace.coordinates, (size_t)k * sizeof(Index));
    }
    c->subspace = subspace;
    c->centred = cross != d->answer.cross;
    return intercepts_factor(&d->model, c->cross + m * k, &c->factor);
}

/* Moves the intercepts to where they will probably be best for x. */
static void predict_intercepts(DistributedModel *d, const double *x) {
    const Index columns = d->model.data.matrix.columns;
    const Subspace subspace = d->coupling.subspace;
    double *intercept = d->model.objective.intercept;
    double *step = d->model.step;
    for (Index c = 0; c < d->model.data.outputs; c++) {
        step[c] = 0.0;
        for (Index j = 0; j < subspace.dim; j++) {
            const Index at = subspace_at(subspace, j);
            step[c] += d->coupling.cross[c * subspace.dim + j] * (x[at] - d->x[at]);
        }
    }
    intercepts_respond(&d->model, &d->coupling.factor, step);
    for (Index c = 0; c < d->model.data.outputs; c++) {
        const double *means = d->blocks.column_means;
        intercept[c] += step[c];
        if (subspace.dim == 0 || d->coupling.centred) {
            intercept[c] -= vector_slope(columns, means, x + c * columns, d->x + c * columns);
        }
        if (!d->evaluated || !isfinite(intercept[c])) {
            intercept[c] =
                d->blocks.null_intercept[c] - vector_dot(columns, means, x + c * columns);
        }
    }
}

/* One round at the current intercepts. A gradient brings the early Hessian, if that is not at hand.
 */
static Code take_sums(DistributedModel *d) {
    LinearModel *model = &d->model;
    const Index m = model->data.outputs;
    BlockRequest request = request_for(d, model->counts_gradient ? ASK_GRADIENT : ASK_VALUE);
    const double scale =
        model->data.loss->has_corners && model->data.parameter > 0.0 ? model->data.parameter : 1.0;
    const bool at_hand =
        d->early.ready &&
        (model->data.loss->quadratic ||
         vector_distance(m, request.intercept, d->early.intercept) <= EARLY_DRIFT * scale);
    request.wants_cross = model->counts_gradient && d->has_cross;
    request.matrix_rows = model->counts_gradient && !at_hand ? d->early.rows : 0;
    TRY(run_round(d, request, 0, NULL));
    if (request.matrix_rows > 0) {
        vector_copy(packed_at(0, request.subspace.dim + m), d->answer.matrix, d->early.matrix);
        vector_copy(m, request.intercept, d->early.intercept);
        d->early.ready = true;
    }
    const double *totals = d->answer.totals;
    model->sums = (LossSums){totals[TOTAL_VALUE], d->answer.slopes[0], totals[TOTAL_SLOPE_SIZE],
                             totals[TOTAL_CURVATURE]};
    vector_copy(m, d->answer.slopes, model->output_slopes);
    return OK;
}

static Code begin(LinearModel *model, const double *x, double *gradient) {
    (void)gradient;
    DistributedModel *d = (DistributedModel *)model;
    if (model->data.has_intercept) {
        predict_intercepts(d, x);
    }
    vector_copy(model->objective.dim, x, d->x);
    d->early.ready = false;
    return take_sums(d);
}

static Code measure(LinearModel *model) {
    TRY(linear_count_pass(model));
    return take_sums((DistributedModel *)model);
}

static Code intercept_hessian(LinearModel *model, double *out) {
    const Index m = model->data.outputs;
    vector_copy(m * m, ((DistributedModel *)model)->answer.intercepts, out);
    return OK;
}

/* Newton's step d changes each row's slope u to u + h d, for its curvature h, and these new slopes
 * sum to zero. They are therefore a feasible dual point, and the gap of the gradient that they give
 * bounds f - f* up to their Fenchel-Young gap. That is of order d^4, and zero where the loss is
 * quadratic over the step; the value is off by order d^3. For an exponential loss they are the
 * true slopes after a step of log(1 + d), so nothing is off. */
static bool extrapolate(LinearModel *model, const double *step) {
    const DistributedModel *d = (DistributedModel *)model;
    const BlockAnswer *answer = &d->answer;
    const Index m = model->data.outputs;
    const Index dim = model->objective.dim;
    const double size = vector_largest(m, step);
    const double slope = vector_dot(m, answer->slopes, step);
    const bool exponential = model->data.loss->exponential;
    const bool is_short =
        exponential ? size <= EARLY_DRIFT
        : model->data.loss->quadratic || model->data.loss->has_corners
            ? size * sqrt(answer->totals[TOTAL_CROWDING]) <= 1.0 /* no row passes a corner */
            : size <= (d->blocks.solving ? SOLVING_STEP : EXACT_STEP);
    /* The value must not be what is left of a much larger one. */
    if (!is_short || !(-slope <= model->sums.value) || (model->counts_gradient && !answer->cross)) {
        return false;
    }
    intercepts_advance(model, step, slope);
    for (Index c = 0; model->counts_gradient && c < m; c++) {
        vector_add(dim, step[c], answer->cross + c * dim, answer->vector);
    }
    return true;
}

static Code finish(LinearModel *model, const double *x, double *gradient) {
    (void)x;
    DistributedModel *d = (DistributedModel *)model;
    const Subspace whole = {model->objective.dim, NULL};
    if (gradient) {
        vector_copy(whole.dim, d->answer.vector, gradient);
    }
    d->evaluated = isfinite(model->sums.value);
    const bool couples = d->answer.cross && d->evaluated && model->sums.curvature > 0.0;
    return couples ? keep_coupling(d, whole, d->answer.cross, d->answer.intercepts) : OK;
}

static Code batch_gradient(LinearModel *model, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    BlockRequest request = request_for((DistributedModel *)model, ASK_BATCH);
    request.x = x;
    request.batch = batch ? *batch : (Batch){0};
    request.reference = reference;
    return run_round((DistributedModel *)model, request, model->objective.dim, out);
}

static Code perturbed_values(LinearModel *model, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    BlockRequest request = request_for((DistributedModel *)model, ASK_PERTURBATIONS);
    request.x = x;
    request.batch = batch ? *batch : (Batch){0};
    request.moves = *moves;
    return run_round((DistributedModel *)model, request, moves->count, values);
}

double empty_round_cost(const Blocks *blocks) {
    return ROUND_COST + TASK_COST * (double)blocks->count;
}

static double round_cost(const DistributedModel *d) {
    return empty_round_cost(&d->blocks) + 2.0 * d->blocks.entries * (double)d->model.data.outputs;
}

/* Of one row in a matrix of k coordinates. */
static double row_cost(const DistributedModel *d, Index k) {
    const Matrix *matrix = &d->model.data.matrix;
    if (!matrix_sparse(matrix)) {
        return (double)k * (2.0 + 0.5 * (double)k / BLAS_SPEED);
    }
    const double length = d->blocks.entries / (double)matrix->rows * (double)d->model.data.outputs;
    const double kept = length * smaller(1.0, 2.0 * (double)k / (double)d->model.objective.dim);
    return 1.0 + 1.5 * length + kept * kept;
}

static Code select_subspace(LinearModel *model, double relaxation, CurvatureCosts *costs) {
    DistributedModel *d = (DistributedModel *)model;
    if (model->data.loss->has_corners && relaxation > d->relaxation) {
        d->early.ready = false;
    }
    d->relaxation = relaxation;
    const Index k = d->early.rows > 0 ? model->objective.dim : model->subspace.dim;
    *costs = (CurvatureCosts){round_cost(d), row_cost(d, k), .product = round_cost(d)};
    return OK;
}

static Code build_matrix(LinearModel *model, Index rows, const HessianSums *out) {
    DistributedModel *d = (DistributedModel *)model;
    const Index n = model->objective.n;
    const Index m = model->objective.intercepts;
    const Index k = model->subspace.dim;
    const bool early = d->early.ready && d->early.rows >= (rows < n ? rows / 2 : n);
    if (!early) {
        BlockRequest request = request_for(d, ASK_MATRIX);
        request.matrix_rows = index_max(rows, 1);
        TRY(run_round(d, request, 0, NULL));
    }
    d->early.rows = d->early.rows > 0 ? index_max(d->early.rows, rows) : 0;
    /* In `packed` the intercepts follow `size` coordinates, of which `part` are the subspace. */
    const double *packed = early ? d->early.matrix : d->answer.matrix;
    const Index size = early ? model->objective.dim : k;
    const Subspace part = early ? model->subspace : (Subspace){k, NULL};
    for (Index j = 0; j < k; j++) {
        for (Index i = 0; i <= j; i++) {
            out->coordinates[j * k + i] = out->coordinates[i * k + j] =
                packed[packed_at(subspace_at(part, i), subspace_at(part, j))];
        }
    }
    for (Index c = 0; c < m; c++) {
        vector_gather(part, packed + packed_at(0, size + c), out->cross + c * k);
        for (Index other = 0; other <= c; other++) {
            out->intercepts[c * m + other] = out->intercepts[other * m + c] =
                packed[packed_at(size + other, size + c)];
        }
    }
    for (Index j = 0; m > 0 && j < k; j++) {
        const Index column = subspace_at(model->subspace, j) % model->data.matrix.columns;
        out->centre[j] = d->blocks.column_means[column];
    }
    return m > 0 && !d->has_cross ? keep_coupling(d, model->subspace, out->cross, out->intercepts)
                                  : OK;
}

static Code diagonal(LinearModel *model, double *out, double *cross) {
    DistributedModel *d = (DistributedModel *)model;
    const Index k = model->subspace.dim;
    BlockRequest request = request_for(d, ASK_DIAGONAL);
    request.wants_cross = cross != NULL;
    TRY(run_round(d, request, k, out));
    for (Index j = 0; cross && j < k; j++) {
        cross[j] = d->answer.cross[output_of(model, subspace_at(model->subspace, j)) * k + j];
    }
    return cross ? keep_coupling(d, model->subspace, d->answer.cross, d->answer.intercepts) : OK;
}

/* The diagonal's round brought all that this needs. */
static Code begin_product(LinearModel *model, const double *p, double *slopes) {
    const double *cross = ((DistributedModel *)model)->coupling.cross;
    const Index k = model->subspace.dim;
    for (Index c = 0; c < model->data.outputs; c++) {
        slopes[c] = model->data.has_intercept ? vector_dot(k, cross + c * k, p) : 0.0;
    }
    return OK;
}

static Code finish_product(LinearModel *model, const double *p, const double *shift, double *out) {
    BlockRequest request = request_for((DistributedModel *)model, ASK_PRODUCT);
    request.direction = p;
    request.shift = shift;
    return run_round((DistributedModel *)model, request, model->subspace.dim, out);
}

static const Backend backend = {.begin = begin,
                                .measure = measure,
                                .finish = finish,
                                .intercept_hessian = intercept_hessian,
                                .extrapolate = extrapolate,
                                .batch_gradient = batch_gradient,
                                .perturbed_values = perturbed_values,
                                .select = select_subspace,
                                .matrix = build_matrix,
                                .diagonal = diagonal,
                                .begin_product = begin_product,
                                .finish_product = finish_product};

/* It offers no Design, whose inner batches would each be a round. */
Code distributed_model_create(Context *context, const LinearData *data, const Blocks *blocks,
                              Objective **out) {
    DistributedModel *d = NULL;
    RESERVE(context, d, 1);
    *out = &d->model.objective;
    TRY(linear_model_set(context, data, &backend, &d->model));
    const Index m = d->model.objective.intercepts;
    const Index dim = d->model.objective.dim;
    RESERVE(context, d->x, dim);
    d->blocks = *blocks;
    d->relaxation = 1.0;

    /* The coupling takes a product for each intercept, and saves a round or two. */
    const double each = multivector_cost(&data->matrix, m) * blocks->entries +
                        SUM_COST * (double)dim * (double)blocks->count;
    d->has_cross = m == 1 || (m > 1 && (double)m * each <= 2.0 * round_cost(d));

    /* The early Hessian may cost as much again as the round that it saves. */
    const double n = (double)data->matrix.rows;
    const double sending = 0.5 * SUM_COST * (double)dim * (double)dim * (double)blocks->count;
    const double rows = (round_cost(d) - sending) / row_cost(d, dim);
    if (blocks->measuring && rows >= smaller(EARLY_ROWS * (double)dim, n)) {
        d->early.rows = (Index)(rows > 0.5 * n ? n : rows);
        RESERVE(context, d->early.intercept, data->outputs);
        RESERVE(context, d->early.matrix, packed_at(0, dim + data->outputs));
    }
    return OK;
}
