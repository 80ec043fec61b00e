/* Snapshots hold the factors packed: the singular values, then the left and the right vectors. */
#include "methods/completion/epochs.h"

#include "base/memory.h"
#include "driver/driver.h"

enum { MAX_IDLE_EPOCHS = 20, MAX_PRODUCTS = 3000 };
/* The top singular value is found until the gap is known to this share, and rounded up. */
static const double GAP_ACCURACY = 5e-4;
static const double PRICE_FALL = 0.25;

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
    const Set *penalty = run->term->penalty;
    epochs->term =
        penalty ? (NuclearTerm){INFINITY, INFINITY} : (NuclearTerm){run->term->set->radius, 0.0};
    epochs->last_price =
        penalty ? smaller(0.5 * (double)data->count * penalty->price, DBL_MAX) : 0.0;
    factors_truncate(x, spectrum_shrink(x->rank, x->values, epochs->term.radius, true));
    epochs->snapshot = (Snapshot){.x = epochs->snapshot.x, .value = NAN, .gap = INFINITY};
    TRY(pack(run->context, x, &epochs->snapshot));
    return run_keep(run, &epochs->snapshot);
}

/* The gradient's top singular value is the price at which x would be about the answer. */
bool epochs_lower_price(Epochs *epochs) {
    const double before = epochs->term.price;
    const double implied = 0.5 * (double)epochs->run->objective->n * epochs->top;
    epochs->term.price = larger(PRICE_FALL * smaller(before, implied), epochs->last_price);
    return epochs->term.price != before;
}

double epochs_reach(const Epochs *epochs, const Factors *x) {
    return isinf(epochs->term.radius) ? vector_sum(x->rank, x->values) : epochs->term.radius;
}

/* A sum of squares can fall by itself at most, and with a ridge term by |g|^2 / (2 l2). */
Norms epochs_norms(const Epochs *epochs, const Factors *x, const Evaluation *f, double top) {
    const CompletionData *data = completion_data(epochs->run->objective);
    const double to_mean = 2.0 / (double)data->count;
    const double dual = to_mean * top;
    const double values = (double)index_min(data->rows, data->columns);
    const double by_ridge = data->l2 > 0.0 ? 0.5 * values * dual * (dual / data->l2) : INFINITY;
    return (Norms){.alignment = to_mean * f->alignment,
                   .primal = vector_sum(x->rank, x->values),
                   .dual = dual,
                   .fall = smaller(to_mean * f->value, by_ridge)};
}

/* The rank-one oracle: an upper bound on the map's top singular value, which at `level` would make
 * the gap zero. With no level it is the least strength that keeps x zero, and is found in full. */
static Code top_singular_value(Epochs *epochs, const LinearMap *map, const Factors *guess,
                               double level, double *value) {
    TRY(context_spend(map->context, COUNT_ORACLE, 1));
    RESERVE(map->context, epochs->vector, map_shorter(map));
    const Accuracy accuracy = {16.0 * DBL_EPSILON,
                               level != 0.0 || !epochs->run->term->penalty ? GAP_ACCURACY : 0.0,
                               level * level, MAX_PRODUCTS};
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
    const double radius = epochs_reach(epochs, x);
    const double norm = vector_sum(x->rank, x->values);
    const double to_mean = 2.0 / (double)run->objective->n;
    TRY(context_spend(context, COUNT_VALUES, run->objective->n));
    TRY(pack(context, x, snapshot));
    snapshot->value = to_mean * f->value;
    snapshot->penalty = run->term->penalty ? run->term->penalty->price * norm : 0.0;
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
        16.0 * DBL_EPSILON *
        (to_mean * (f->value + moved * sqrt(2.0 * f->value)) + snapshot->penalty);
    /* The alignment is a difference of sums as large as F, however small the ball. */
    const double cancelled = radius > 0.0 ? smaller(f->value / radius, DBL_MAX) : 0.0;
    Norms norms = epochs_norms(epochs, x, f, f->scale * top);
    norms.dual_size = to_mean * (moved + cancelled);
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
