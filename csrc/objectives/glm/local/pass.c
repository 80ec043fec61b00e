/* Passes over the rows of a linear model, a block at a time so that each row is read from memory
 * once for both its margin and its part of the gradient. */
#include "objectives/glm/local/pass.h"

#include "base/memory.h"
#include "base/threads.h"

/* A block holds about this many entries, so that it stays in the first-level cache, and the
 * processor fetches all of the next while it works on this one. */
static const double BLOCK_ENTRIES = 2400.0;
/* With rows shorter than this the loss sets the pace, and not the memory. */
static const double LEAST_STREAMED = 16.0;
/* The multiply-adds that one row of a loss is worth. */
static const double LOSS_WORK = 12.0;

typedef struct {
    LocalModel *local;
    const Batch *batch;
    const double *x, *reference; /* x is NULL if it is zero */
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
static LossBlock stored_block(const LocalModel *local, Index first, Index count) {
    const LinearData *data = &local->model.data;
    return (LossBlock){.count = count,
                       .outputs = data->outputs,
                       .stride = local->model.objective.n,
                       .parameter = data->parameter,
                       .margins = local->margins + first,
                       .intercept = local->model.objective.intercept,
                       .targets = data->targets + first,
                       .weights = weights_from(local, first),
                       .slopes = local->slopes + first,
                       .curvatures = local->curvatures + first};
}

void add_offsets(const LinearData *data, Selection rows, Index stride, double *margins) {
    for (Index c = 0; data->offsets && c < data->outputs; c++) {
        const double *offsets = data->offsets + c * data->matrix.rows;
        for (Index i = 0; i < rows.count; i++) {
            margins[c * stride + i] += offsets[selection_at(rows, i)];
        }
    }
}

static LossSums run_loss(const LocalModel *local, Selection rows, const double *x, double *margins,
                         LossBlock *block) {
    const Matrix *matrix = &local->model.data.matrix;
    const Isa isa = local->model.objective.context->isa;
    for (Index c = 0; c < block->outputs; c++) {
        if (x) {
            rows_dot(isa, matrix, rows, x + c * matrix->columns, margins + c * block->stride);
        } else {
            vector_fill(rows.count, 0.0, margins + c * block->stride);
        }
    }
    add_offsets(&local->model.data, rows, block->stride, margins);
    block->margins = margins;
    return local->model.data.loss->kernels[isa](block);
}

void gather_rows(const LocalModel *local, const Batch *batch, Selection rows, double *targets,
                 double *weights) {
    const Objective *objective = &local->model.objective;
    for (Index i = 0; i < rows.count; i++) {
        const Index row = selection_at(rows, i);
        const double times =
            batch ? batch_weight(objective, batch, rows.first + i) * (double)objective->n : 1.0;
        targets[i] = local->model.data.targets[row];
        weights[i] = times * row_weight(local, row);
    }
}

/* `scratch` holds four blocks of results. */
static LossSums pass_block(const Pass *pass, Selection rows, double *scratch, double *gradient) {
    const LocalModel *local = pass->local;
    const Batch *batch = pass->batch;
    const Index count = rows.count;
    const Index size = local->model.data.outputs * LOSS_BLOCK;
    LossBlock block = stored_block(local, rows.list ? 0 : rows.first, count);
    const bool in_place = pass->keep && !rows.list;
    double targets[LOSS_BLOCK];
    double weights[LOSS_BLOCK];
    if (rows.list) {
        gather_rows(local, batch, rows, targets, weights);
        block.targets = targets;
        block.weights = weights;
    }
    if (!in_place) {
        block.stride = LOSS_BLOCK;
        block.slopes = scratch + size;
        block.curvatures = scratch + 2 * size;
    }
    double *slopes = block.slopes;
    const LossSums sums =
        run_loss(local, rows, pass->x, in_place ? local->margins + rows.first : scratch, &block);
    for (Index i = 0; pass->keep && rows.list && i < count; i++) {
        local->margins[rows.list[i]] = block.margins[i];
        local->slopes[rows.list[i]] = slopes[i];
        local->curvatures[rows.list[i]] = block.curvatures[i];
    }
    if (pass->reference) {
        block.slopes = scratch + 3 * size;
        run_loss(local, rows, pass->reference, scratch, &block);
    }
    for (Index c = 0; pass->wants_gradient && c < block.outputs; c++) {
        if (pass->reference) {
            vector_add(count, -1.0, block.slopes + c * block.stride, slopes + c * block.stride);
        }
        rows_axpy(local->model.objective.context->isa, &local->model.data.matrix, rows,
                  slopes + c * block.stride, gradient + c * local->model.data.matrix.columns);
    }
    return sums;
}

/* The arrays by rows make too many more streams for the processor to follow by itself. */
INLINE void fetch_results(const LocalModel *local, Selection rows) {
    enum { AHEAD = 24 };
    for (Index t = 0; t < rows.count; t += t % 4 == 3 ? 29 : 1) { /* each stream, every 8 rows */
        const Index row = index_min(rows.list[t] + AHEAD, local->model.objective.n - 1);
        __builtin_prefetch(local->model.data.targets + row);
        __builtin_prefetch(local->margins + row, 1);
        __builtin_prefetch(local->slopes + row, 1);
        __builtin_prefetch(local->curvatures + row, 1);
    }
}

static void pass_task(void *data, Index chunk, Index first, Index last) {
    Pass *pass = data;
    const LocalModel *local = pass->local;
    double *scratch = local->scratch + chunk * pass->scratch_size;
    double *gradient = scratch + 4 * local->model.data.outputs * LOSS_BLOCK;
    if (pass->wants_gradient) {
        vector_fill(local->model.objective.dim, 0.0, gradient);
    }
    LossSums sums = {0};
    for (Index i = first; i < last; i += pass->block) {
        const Index count = index_min(pass->block, last - i);
        Selection rows = {i, count, pass->batch ? pass->batch->rows + i : NULL};
        Index list[LOSS_BLOCK];
        if (pass->streams) {
            for (Index t = 0; t < count; t++) {
                list[t] = first + stream_order(last - first, i - first + t);
            }
            rows.list = list;
            fetch_results(local, rows);
        }
        add_sums(pass_block(pass, rows, scratch, gradient), &sums);
    }
    pass->sums[chunk] = sums;
}

Code local_pass(LocalModel *local, const Batch *batch, const double *x, const double *reference,
                bool keep, LossSums *sums, double *gradient) {
    const Objective *objective = &local->model.objective;
    const Matrix *matrix = &local->model.data.matrix;
    if (matrix_sparse(matrix) && !matrix->by_rows) {
        return FAIL(objective->context, ERROR_INPUT, "batches need a sparse matrix stored by rows");
    }
    const Index dim = objective->dim;
    const Index count = batch_size(objective, batch);
    const double row_length = (double)matrix_entries(matrix) / (double)matrix->rows;
    const double work = (double)(count * local->model.data.outputs) * (row_length + LOSS_WORK);
    const Index chunks = chunk_count(work, dim);
    Pass pass = {.local = local,
                 .batch = batch,
                 .x = keep && vector_largest(dim, x) == 0.0 ? NULL : x,
                 .reference = reference,
                 .keep = keep,
                 .streams = keep && !matrix_sparse(matrix) && row_length >= LEAST_STREAMED,
                 .wants_gradient = gradient != NULL,
                 .block =
                     8 * (Index)clamp(BLOCK_ENTRIES / (8.0 * row_length), 1.0, LOSS_BLOCK / 8.0),
                 .scratch_size = 4 * local->model.data.outputs * LOSS_BLOCK + (dim + 15) / 8 * 8};
    RESERVE(objective->context, local->scratch, chunks * pass.scratch_size);
    TRY(parallel_for(objective->context, count, chunks, pass_task, &pass));

    *sums = (LossSums){0};
    if (gradient) {
        vector_fill(dim, 0.0, gradient);
    }
    for (Index chunk = 0; chunk < chunks; chunk++) {
        add_sums(pass.sums[chunk], sums);
        const double *part = local->scratch + chunk * pass.scratch_size;
        if (gradient) {
            vector_add(dim, 1.0, part + 4 * local->model.data.outputs * LOSS_BLOCK, gradient);
        }
    }
    return OK;
}

static void loss_task(void *data, Index chunk, Index first, Index last) {
    Pass *pass = data;
    const LocalModel *local = pass->local;
    LossSums sums = {0};
    for (Index i = first; i < last; i += LOSS_BLOCK) {
        const LossBlock block = stored_block(local, i, index_min(LOSS_BLOCK, last - i));
        add_sums(local->model.data.loss->kernels[local->model.objective.context->isa](&block),
                 &sums);
    }
    pass->sums[chunk] = sums;
}

Code local_measure(LinearModel *model) {
    const Index n = model->objective.n;
    const Index chunks = chunk_count(LOSS_WORK * (double)(n * model->data.outputs), 0);
    Pass pass = {.local = (LocalModel *)model};
    TRY(parallel_for(model->objective.context, n, chunks, loss_task, &pass));
    model->sums = (LossSums){0};
    for (Index chunk = 0; chunk < chunks; chunk++) {
        add_sums(pass.sums[chunk], &model->sums);
    }
    for (Index c = 0; model->data.outputs > 1 && c < model->objective.intercepts; c++) {
        model->output_slopes[c] = vector_sum(n, pass.local->slopes + c * n);
    }
    return OK;
}
