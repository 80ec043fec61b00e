/* Only the rows with an entry in the moved column are visited. */
#include "objectives/glm/local/parts.h"

#include "base/memory.h"
#include "objectives/glm/local/pass.h"

/* A sparse slab holds about this many entries, and enough to outweigh a sweep over the columns. */
static const double SLAB_ENTRIES = 50000.0;
static const double ENTRIES_A_COLUMN = 4.0;
enum { POLL_EVERY = 256 };

typedef struct {
    Index row; /* within the slab */
    double value;
} Entry;

/* Some rows of the batch. */
typedef struct {
    const LocalModel *local;
    Selection rows;
    double *margins, *targets, *weights;
    Index *ends;     /* sparse: where each column ends in `entries` */
    Entry *entries;  /* sparse: all, by columns; dense: those of one column */
    double *scratch; /* four blocks of results */
} Slab;

/* Sorts the entries of a sparse slab by column. */
static Code transpose(Slab *slab) {
    const Matrix *a = &slab->local->model.data.matrix;
    const double unit = a->value_type == VALUES_UNIFORM ? a->uniform : 1.0;
    memset(slab->ends, 0, (size_t)(a->columns + 1) * sizeof *slab->ends);
    for (Index i = 0; i < slab->rows.count; i++) {
        const Index row = selection_at(slab->rows, i);
        const Index last = matrix_entries_before(a, row + 1);
        for (Index k = matrix_entries_before(a, row); k < last; k++) {
            slab->ends[index_at(a->indices, a->index_type, k) + 1]++;
        }
    }
    for (Index j = 0; j < a->columns; j++) { /* starts for now; filling moves each to its end */
        slab->ends[j + 1] += slab->ends[j];
    }
    RESERVE(slab->local->model.objective.context, slab->entries, slab->ends[a->columns]);
    for (Index i = 0; i < slab->rows.count; i++) {
        const Index row = selection_at(slab->rows, i);
        const Index last = matrix_entries_before(a, row + 1);
        for (Index k = matrix_entries_before(a, row); k < last; k++) {
            slab->entries[slab->ends[index_at(a->indices, a->index_type, k)]++] =
                (Entry){i, unit * value_at(a->values, a->value_type, k)};
        }
    }
    return OK;
}

static Code load(Slab *slab, const Batch *batch, Index first, Index count, const double *x) {
    const LocalModel *local = slab->local;
    const Objective *objective = &local->model.objective;
    const Matrix *a = &local->model.data.matrix;
    slab->rows = (Selection){first, count, batch ? batch->rows + first : NULL};
    for (Index c = 0; c < local->model.data.outputs; c++) {
        rows_dot(objective->context->isa, a, slab->rows, x + c * a->columns,
                 slab->margins + c * count);
    }
    add_offsets(&local->model.data, slab->rows, count, slab->margins);
    gather_rows(local, batch, slab->rows, slab->targets, slab->weights);
    return matrix_sparse(a) ? transpose(slab) : OK;
}

/* The entries of column j that are not zero, valid until the next call. */
static const Entry *column(const Slab *slab, Index j, Index *count) {
    const Matrix *a = &slab->local->model.data.matrix;
    if (matrix_sparse(a)) {
        const Index first = j > 0 ? slab->ends[j - 1] : 0;
        *count = slab->ends[j] - first;
        return slab->entries + first;
    }
    *count = 0;
    for (Index i = 0; i < slab->rows.count; i++) {
        slab->entries[*count] =
            (Entry){i, dense_at(a, a->value_type, selection_at(slab->rows, i), j)};
        *count += slab->entries[*count].value != 0.0;
    }
    return slab->entries;
}

/* For probes that all move one coordinate from `origin`, adds to `changes` what they do to the
 * losses of up to a block of that column's entries. */
static void add_changes(const Slab *slab, const Entry *entries, Index count,
                        const Perturbations *moves, double origin, double *changes) {
    const LocalModel *local = slab->local;
    const Index outputs = local->model.data.outputs;
    const Index output = moves->coordinates[0] / local->model.data.matrix.columns;
    const LossKernel loss = local->model.data.loss->kernels[local->model.objective.context->isa];
    double targets[LOSS_BLOCK];
    double weights[LOSS_BLOCK];
    double *margins = slab->scratch;
    double *unmoved = slab->scratch + 3 * outputs * LOSS_BLOCK;
    for (Index i = 0; i < count; i++) {
        targets[i] = slab->targets[entries[i].row];
        weights[i] = slab->weights[entries[i].row];
    }
    for (Index c = 0; c < outputs; c++) {
        for (Index i = 0; i < count; i++) {
            margins[c * LOSS_BLOCK + i] = slab->margins[c * slab->rows.count + entries[i].row];
        }
    }
    const LossBlock block = {.count = count,
                             .outputs = outputs,
                             .stride = LOSS_BLOCK,
                             .parameter = local->model.data.parameter,
                             .margins = margins,
                             .intercept = local->model.objective.intercept,
                             .targets = targets,
                             .weights = weights,
                             .slopes = margins + outputs * LOSS_BLOCK,
                             .curvatures = margins + 2 * outputs * LOSS_BLOCK};
    const double before = loss(&block).value;
    double *moved = margins + output * LOSS_BLOCK;
    vector_copy(count, moved, unmoved);
    for (Index p = 0; p < moves->count; p++) {
        const double step = moves->positions[p] - origin;
        for (Index i = 0; i < count; i++) {
            moved[i] = unmoved[i] + step * entries[i].value;
        }
        changes[p] += loss(&block).value - before;
    }
}

static Code probe_slab(const Slab *slab, const double *x, const Perturbations *moves,
                       double *changes) {
    for (Index p = 0, runs = 0; p < moves->count; runs++) {
        const Index j = moves->coordinates[p];
        Perturbations run = {1, moves->coordinates + p, moves->positions + p};
        while (p + run.count < moves->count && run.coordinates[run.count] == j) {
            run.count++;
        }
        Index count = 0;
        const Entry *entries = column(slab, j % slab->local->model.data.matrix.columns, &count);
        for (Index i = 0; i < count; i += LOSS_BLOCK) {
            add_changes(slab, entries + i, index_min(LOSS_BLOCK, count - i), &run, x[j],
                        changes + p);
        }
        p += run.count;
        if (runs % POLL_EVERY == 0) {
            TRY(context_poll(slab->local->model.objective.context));
        }
    }
    return OK;
}

static Code probe_batch(LinearModel *model, const Batch *batch, const double *x,
                        const Perturbations *moves, double *values) {
    Context *context = model->objective.context;
    const Matrix *a = &model->data.matrix;
    const Index outputs = model->data.outputs;
    const Index count = batch_size(&model->objective, batch);
    const double entries = larger(SLAB_ENTRIES, ENTRIES_A_COLUMN * (double)a->columns);
    const double row_length = 1.0 + (double)matrix_entries(a) / (double)a->rows;
    const Index rows =
        index_min(count, matrix_sparse(a) ? 1 + (Index)(entries / row_length) : LOSS_BLOCK);
    Slab slab = {.local = (LocalModel *)model};
    RESERVE(context, slab.margins, (outputs + 2) * rows + 4 * outputs * LOSS_BLOCK);
    slab.targets = slab.margins + outputs * rows;
    slab.weights = slab.targets + rows;
    slab.scratch = slab.weights + rows;
    RESERVE(context, slab.entries, rows);
    RESERVE(context, slab.ends, matrix_sparse(a) ? a->columns + 1 : 0);
    for (Index first = 0; first < count; first += rows) {
        TRY(load(&slab, batch, first, index_min(rows, count - first), x));
        TRY(probe_slab(&slab, x, moves, values));
    }
    memory_release(context, slab.margins);
    memory_release(context, slab.entries);
    memory_release(context, slab.ends);
    return OK;
}

Code local_perturbed_values(LinearModel *model, const Batch *batch, const double *x,
                            const Perturbations *moves, double *values) {
    const bool stays = moves->count == 1 && moves->positions[0] == x[moves->coordinates[0]];
    vector_fill(moves->count, 0.0, values);
    TRY(stays ? OK : probe_batch(model, batch, x, moves, values));
    LossSums sums;
    TRY(local_pass((LocalModel *)model, batch, x, NULL, false, &sums, NULL));
    for (Index p = 0; p < moves->count; p++) {
        values[p] += sums.value;
    }
    return OK;
}
