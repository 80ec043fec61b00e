/* Passes over the rows of a linear model, a block at a time so that each row is read from memory
 * once for both its margin and its part of the gradient. */
#include "base/memory.h"
#include "base/threads.h"
#include "objectives/glm/linear.h"

/* A block holds about this many entries, so that it stays in the first-level cache, and the
 * processor fetches all of the next while it works on this one. */
static const double BLOCK_ENTRIES = 2400.0;
/* With rows shorter than this the loss sets the pace, and not the memory. */
static const double LEAST_STREAMED = 16.0;
/* The multiply-adds that one row of a loss is worth. */
static const double LOSS_WORK = 4.0;

typedef struct {
    LinearModel *model;
    const Batch *batch;
    const double *x, *reference; /* x is NULL if it is zero */
    const double *intercept;     /* at x */
    bool keep, wants_gradient;
    bool streams; /* the rows are read in stream_order */
    Index block, scratch_size;
    LossSums sums[MAX_CHUNKS];
} Pass;

static void add_sums(LossSums part, LossSums *total) {
    total->value += part.value;
    total->slope += part.slope;
    total->slope_size += part.slope_size;
    total->curvature += part.curvature;
}

/* Rows `first` onward, with their results in the model's own arrays. */
static LossBlock stored_block(const LinearModel *model, Index first, Index count) {
    const LinearData *data = &model->data;
    return (LossBlock){.count = count,
                       .outputs = data->outputs,
                       .stride = model->objective.n,
                       .parameter = data->parameter,
                       .margins = model->margins + first,
                       .intercept = model->objective.intercept,
                       .targets = data->targets + first,
                       .weights = data->weights ? data->weights + first : model->equal_weights,
                       .slopes = model->slopes + first,
                       .curvatures = model->curvatures + first};
}

static LossSums run_loss(const LinearModel *model, Selection rows, const double *x, double *margins,
                         LossBlock *block) {
    const Matrix *matrix = &model->data.matrix;
    const Isa isa = model->objective.context->isa;
    for (Index c = 0; c < block->outputs; c++) {
        if (x) {
            rows_dot(isa, matrix, rows, x + c * matrix->columns, margins + c * block->stride);
        } else {
            vector_fill(rows.count, 0.0, margins + c * block->stride);
        }
    }
    block->margins = margins;
    return model->data.loss->kernels[isa](block);
}

/* The rows are those of the batch from its position `first` on, if there is one. `scratch` holds
 * four blocks of results. */
static LossSums pass_block(const Pass *pass, Selection rows, double *scratch, double *gradient) {
    const LinearModel *model = pass->model;
    const Batch *batch = pass->batch;
    const Index count = rows.count;
    const Index size = model->data.outputs * LINEAR_BLOCK;
    const bool in_place = pass->keep && !rows.list;
    LossBlock block = stored_block(model, rows.list ? 0 : rows.first, count);
    double targets[LINEAR_BLOCK];
    double weights[LINEAR_BLOCK];
    if (rows.list) {
        for (Index i = 0; i < count; i++) {
            targets[i] = model->data.targets[rows.list[i]];
            weights[i] = linear_weight(model, rows.list[i]);
        }
        for (Index i = 0; batch && i < count; i++) {
            weights[i] *=
                batch_weight(&model->objective, batch, rows.first + i) * (double)model->objective.n;
        }
        block.targets = targets;
        block.weights = weights;
    }
    if (!in_place) {
        block.stride = LINEAR_BLOCK;
        block.slopes = scratch + size;
        block.curvatures = scratch + 2 * size;
    }
    block.intercept = pass->intercept;
    double *slopes = block.slopes;
    LossSums sums =
        run_loss(model, rows, pass->x, in_place ? model->margins + rows.first : scratch, &block);
    for (Index i = 0; pass->keep && rows.list && i < count; i++) {
        model->margins[rows.list[i]] = block.margins[i];
        model->slopes[rows.list[i]] = slopes[i];
        model->curvatures[rows.list[i]] = block.curvatures[i];
    }
    if (pass->reference) {
        block.intercept = model->objective.intercept;
        block.slopes = scratch + 3 * size;
        sums.slope -= run_loss(model, rows, pass->reference, scratch, &block).slope;
    }
    for (Index c = 0; pass->wants_gradient && c < block.outputs; c++) {
        if (pass->reference) {
            vector_add(count, -1.0, block.slopes + c * block.stride, slopes + c * block.stride);
        }
        rows_axpy(model->objective.context->isa, &model->data.matrix, rows,
                  slopes + c * block.stride, gradient + c * model->data.matrix.columns);
    }
    return sums;
}

/* The arrays by rows make too many more streams for the processor to follow by itself. */
INLINE void fetch_results(const LinearModel *model, Selection rows) {
    enum { AHEAD = 24 };
    for (Index t = 0; t < rows.count; t += t % 4 == 3 ? 29 : 1) { /* each stream, every 8 rows */
        const Index row = index_min(rows.list[t] + AHEAD, model->objective.n - 1);
        __builtin_prefetch(model->data.targets + row);
        __builtin_prefetch(model->margins + row, 1);
        __builtin_prefetch(model->slopes + row, 1);
        __builtin_prefetch(model->curvatures + row, 1);
    }
}

static void pass_task(void *data, Index chunk, Index first, Index last) {
    Pass *pass = data;
    const LinearModel *model = pass->model;
    double *scratch = model->scratch + chunk * pass->scratch_size;
    double *gradient = scratch + 4 * model->data.outputs * LINEAR_BLOCK;
    if (pass->wants_gradient) {
        vector_fill(model->objective.dim, 0.0, gradient);
    }
    LossSums sums = {0};
    for (Index i = first; i < last; i += pass->block) {
        const Index count = index_min(pass->block, last - i);
        Selection rows = {i, count, pass->batch ? pass->batch->rows + i : NULL};
        Index list[LINEAR_BLOCK];
        if (pass->streams) {
            for (Index t = 0; t < count; t++) {
                list[t] = first + stream_order(last - first, i - first + t);
            }
            rows.list = list;
            fetch_results(model, rows);
        }
        add_sums(pass_block(pass, rows, scratch, gradient), &sums);
    }
    pass->sums[chunk] = sums;
}

Code linear_pass(LinearModel *model, const Batch *batch, const double *x, const double *reference,
                 bool keep, LossSums *sums, double *gradient) {
    const Objective *objective = &model->objective;
    const Matrix *matrix = &model->data.matrix;
    if (matrix_sparse(matrix) && !matrix->by_rows) {
        return FAIL(objective->context, ERROR_INPUT, "batches need a sparse matrix stored by rows");
    }
    const Index dim = objective->dim;
    const Index count = batch_size(objective, batch);
    const double row_length = (double)matrix_entries(matrix) / (double)matrix->rows;
    const double work = (double)(count * model->data.outputs) * (row_length + LOSS_WORK);
    const Index chunks = chunk_count(work, dim);
    const bool follows_mean = reference && model->mean_row;
    const double intercept = objective->intercept[0] -
                             (follows_mean ? vector_slope(dim, model->mean_row, x, reference) : 0);
    Pass pass;
    pass.model = model;
    pass.batch = batch;
    pass.x = keep && vector_largest(dim, x) == 0.0 ? NULL : x;
    pass.reference = reference;
    pass.intercept = follows_mean ? &intercept : objective->intercept;
    pass.keep = keep;
    pass.streams = keep && !matrix_sparse(matrix) && row_length >= LEAST_STREAMED;
    pass.wants_gradient = gradient != NULL;
    pass.block = 8 * (Index)clamp(BLOCK_ENTRIES / (8.0 * row_length), 1.0, LINEAR_BLOCK / 8.0);
    pass.scratch_size = 4 * model->data.outputs * LINEAR_BLOCK + (dim + 15) / 8 * 8;
    RESERVE(objective->context, model->scratch, chunks * pass.scratch_size);
    TRY(parallel_for(objective->context, count, chunks, pass_task, &pass));

    *sums = (LossSums){0};
    if (gradient) {
        vector_fill(dim, 0.0, gradient);
    }
    for (Index chunk = 0; chunk < chunks; chunk++) {
        add_sums(pass.sums[chunk], sums);
        const double *part = model->scratch + chunk * pass.scratch_size;
        if (gradient) {
            vector_add(dim, 1.0, part + 4 * model->data.outputs * LINEAR_BLOCK, gradient);
        }
    }
    if (follows_mean && gradient) {
        vector_add(dim, -sums->slope, model->mean_row, gradient);
    }
    return OK;
}

static void loss_task(void *data, Index chunk, Index first, Index last) {
    Pass *pass = data;
    const LinearModel *model = pass->model;
    LossSums sums = {0};
    for (Index i = first; i < last; i += LINEAR_BLOCK) {
        const LossBlock block = stored_block(model, i, index_min(LINEAR_BLOCK, last - i));
        add_sums(model->data.loss->kernels[model->objective.context->isa](&block), &sums);
    }
    pass->sums[chunk] = sums;
}

Code linear_apply_loss(LinearModel *model) {
    const Index n = model->objective.n;
    const Index chunks = chunk_count(LOSS_WORK * (double)(n * model->data.outputs), 0);
    Pass pass = {.model = model};
    TRY(parallel_for(model->objective.context, n, chunks, loss_task, &pass));
    model->sums = (LossSums){0};
    for (Index chunk = 0; chunk < chunks; chunk++) {
        add_sums(pass.sums[chunk], &model->sums);
    }
    return OK;
}
