/* Snapshots hold the factors packed: the singular values, then the left and the right vectors. */
#include "methods/completion/epochs.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "driver/driver.h"
#include "sets/spectral.h"

enum { MAX_IDLE_EPOCHS = 20, MAX_PRODUCTS = 3000 };
/* The top singular value is found until the gap is known to this share, and rounded up. */
static const double GAP_ACCURACY = 5e-4;

static Code unpack(Context *context, Index rank, const double *packed, Factors *x) {
    TRY(factors_reserve(context, x, rank));
    if (rank > 0) {
        vector_copy(rank, packed, x->values);
        vector_copy(x->rows * rank, packed + rank, x->left);
        vector_copy(x->columns * rank, packed + rank + x->rows * rank, x->right);
    }
    return OK;
}

static Code pack(Context *context, const Factors *x, Snapshot *snapshot) {
    snapshot->size = x->rank * (1 + x->rows + x->columns);
    RESERVE(context, snapshot->x, snapshot->size);
    vector_copy(x->rank, x->values, snapshot->x);
    vector_copy(x->rows * x->rank, x->left, snapshot->x + x->rank);
    vector_copy(x->columns * x->rank, x->right, snapshot->x + x->rank + x->rows * x->rank);
    return OK;
}

Code epochs_begin(Epochs *epochs, Run *run, Factors *x) {
    const CompletionData *data = completion_data(run->objective);
    if (!epochs->run) {
        const Index rank =
            run->best.x ? run->best.size / (1 + data->rows + data->columns) : data->start_rank;
        *x = (Factors){.rows = data->rows, .columns = data->columns};
        TRY(unpack(run->context, rank, run->best.x ? run->best.x : data->start, x));
    }
    epochs->run = run;
    factors_truncate(x, spectrum_shrink(x->rank, x->values, run->term->set->radius, true));
    epochs->snapshot = (Snapshot){.x = epochs->snapshot.x, .value = NAN, .gap = INFINITY};
    TRY(pack(run->context, x, &epochs->snapshot));
    return run_keep(run, &epochs->snapshot);
}

/* The rank-one oracle: an upper bound on the map's top singular value, which at `level` would make
 * the gap zero. */
static Code top_singular_value(Epochs *epochs, const LinearMap *map, const Factors *guess,
                               double level, double *value) {
    TRY(context_spend(map->context, COUNT_ORACLE, 1));
    RESERVE(map->context, epochs->vector, map_shorter(map));
    const Accuracy accuracy = {16.0 * DBL_EPSILON, GAP_ACCURACY, level * level, MAX_PRODUCTS};
    Eigenpair pair = {.vector = epochs->vector};
    TRY(map_top_pair(map, accuracy, guess->rank, map_is_tall(map) ? guess->right : guess->left,
                     &pair));
    *value = sqrt(larger(pair.value + pair.residual, 0.0));
    return OK;
}

Code epochs_snapshot(Epochs *epochs, const Factors *x, const Evaluation *f, const LinearMap *map,
                     const Factors *guess) {
    Run *run = epochs->run;
    Context *context = run->context;
    Snapshot *snapshot = &epochs->snapshot;
    const double started = context_elapsed(context);
    const double radius = run->term->set->radius;
    const double to_mean = 2.0 / (double)run->objective->n;
    TRY(context_spend(context, COUNT_VALUES, run->objective->n));
    TRY(pack(context, x, snapshot));
    snapshot->value = to_mean * f->value;
    if (run->rows == 0) { /* the value is worth having even if a budget denies the gap */
        TRY(run_keep(run, snapshot));
    }
    TRY(context_spend(context, COUNT_GRADIENTS, run->objective->n));
    double top = 0.0;
    TRY(top_singular_value(epochs, map, guess,
                           radius > 0.0 ? -f->alignment / radius / f->scale : 0.0, &top));
    epochs->top = to_mean * (f->scale * top);
    /* Rounding X moves the gradient by the curvature times that much. */
    const double moved = (1.0 + completion_ridge(completion_data(run->objective))) *
                         sqrt(vector_dot(x->rank, x->values, x->values));
    snapshot->value_error =
        16.0 * DBL_EPSILON * to_mean * (f->value + moved * sqrt(2.0 * f->value));
    /* The alignment is a difference of sums as large as F, however small the ball. */
    const double cancelled = radius > 0.0 ? smaller(f->value / radius, DBL_MAX) : 0.0;
    const Norms norms = {.alignment = to_mean * f->alignment,
                         .primal = vector_sum(x->rank, x->values),
                         .dual = epochs->top,
                         .dual_size = to_mean * (moved + cancelled)};
    TRY(certify_by_norms(run, &norms, snapshot));
    epochs->snapshot_time = context_elapsed(context) - started;
    TRY(driver_record(run, snapshot));
    return run->idle_epochs >= MAX_IDLE_EPOCHS ? driver_stall(run, snapshot) : OK;
}

bool epochs_afford_step(const Epochs *epochs) {
    const Context *context = epochs->run->context;
    const Index *limits = context->limits;
    const Index *counts = context->counts;
    const double time =
        2.0 * (epochs->step_time + larger(epochs->snapshot_time, epochs->step_time));
    return limits[COUNT_GRADIENTS] - counts[COUNT_GRADIENTS] >= 2 * epochs->run->objective->n &&
           limits[COUNT_ORACLE] - counts[COUNT_ORACLE] >= 2 &&
           context_elapsed(context) + time < context->deadline;
}
