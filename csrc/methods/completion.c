/* Sliding with full batches, since here a gradient is cheap beside the oracle. Algorithm 1 then
 * needs no snapshot term (p = 0) and is Nesterov's method. It is written with one sequence and a
 * momentum, not as a running average, because every iterate then has low rank. An epoch is the
 * steps between two tight solves for the gap. */
#include "methods/completion.h"

#include "base/memory.h"
#include "condg/low_rank.h"
#include "driver/judge.h"
#include "objectives/completion/iterates.h"
#include "sets/spectral.h"

enum { DEFAULT_EPOCHS = 1000, MAX_STEPS = 50, MAX_IDLE_EPOCHS = 20, MAX_PRODUCTS = 3000 };
/* The gap falls as the steps shorten. An epoch aims at this share of the stopping threshold, but
 * ends once its steps are this much shorter than the last epoch's. */
static const double AIM = 0.6;
static const double FACTORED_AIM = 0.15; /* there a snapshot costs several steps */
static const double EPOCH_FALL = 1e-3;
/* Step times measured curvature: what the next step aims at, and the most that a step may meet. */
static const double STEP_SHARE = 0.6;
static const double STEP_LIMIT = 2.0;
/* A long step wakes the directions that lie along single rows or columns, whose curvature is the
 * worst case. So it rises by this factor, or to this share of its geometric mean with 1 /
 * curvature.
 */
static const double STEP_RISE = 1.2;
static const double STEP_JUMP = 0.3;
/* A move that misses the observed cells shows no curvature; believe at most this many spread steps.
 */
static const double MAX_SPREAD = 10.0;
/* A restart keeps a momentum of about 0.4. */
static const double RESTART_WEIGHT = 2.0;
/* A long step also magnifies the noise of sampling into singular values that the answer does not
 * have. A new one must exceed this share of the last move, and the first step's subspace gets this
 * many power steps beforehand. */
static const double NOISE_SHARE = 0.6;
enum { FIRST_POWER_STEPS = 3 };
/* Factors take memory in proportion to the rank, so a crowded subspace grows only once the steps
 * have shortened by this factor, or after this many of them. */
static const double SETTLED = 0.3;
enum { MAX_WAIT = 8 };
/* The top singular value is found until the gap is known to this share, and rounded up. */
static const double GAP_ACCURACY = 1e-4;
/* Singular vectors are orthogonal to at least this accuracy. */
static const double ORTHOGONALITY = 1e-8;

typedef struct {
    Driver *driver;
    Iterates iterates;
    LowRankCondG condg;
    Snapshot snapshot;
    double *vectors; /* the gradient's top singular vectors: the shorter, then the longer */

    double step, last_step;
    double spread_step; /* 1 / the curvature along a direction that is spread over all cells */
    double weight;      /* 1 / alpha, as in Nesterov's sequence; 0 at the start */
    double speed;       /* the last step's length over `step`; zero before the first */
    bool hold_rank;     /* the next step may not raise the rank */
    double crowded_speed;
    Index crowded_steps;
    double step_time, snapshot_time;
} Run;

static Code read_start(Context *context, const CompletionData *data, double radius, Factors *x) {
    const Index rank = data->start_rank;
    *x = (Factors){.rows = data->rows, .columns = data->columns};
    TRY(factors_reserve(context, x, rank));
    if (rank > 0) {
        vector_copy(rank, data->start, x->values);
        vector_copy(x->rows * rank, data->start + rank, x->left);
        vector_copy(x->columns * rank, data->start + rank + x->rows * rank, x->right);
        factors_truncate(x, spectrum_shrink(rank, x->values, radius, true));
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

/* The rank-one oracle: an upper bound on the map's top singular value, which at `level` would make
 * the gap zero. Its vector joins the subspace, so that no descent direction stays hidden. */
static Code top_singular_value(Run *run, double level, double *value) {
    const LinearMap *map = &run->iterates.map;
    const Factors *x = &run->iterates.current.factors;
    TRY(context_spend(map->context, COUNT_ORACLE, 1));
    RESERVE(map->context, run->vectors, map->rows + map->columns);
    /* Near the optimum the top values tie, and their vectors are the iterate's own. */
    const Factors *guess = run->speed > 0.0 ? &run->condg.frame : x;
    const Accuracy accuracy = {16.0 * DBL_EPSILON, GAP_ACCURACY, level * level, MAX_PRODUCTS};
    Eigenpair pair = {.vector = run->vectors};
    TRY(map_top_pair(map, accuracy, guess->rank, map_is_tall(map) ? guess->right : guess->left,
                     &pair));
    *value = sqrt(larger(pair.value + pair.residual, 0.0));
    return map_lengthen(map, 1, run->vectors, run->vectors + map_shorter(map));
}

static Code take_snapshot(Run *run) {
    Driver *driver = run->driver;
    Context *context = driver->context;
    Snapshot *snapshot = &run->snapshot;
    const Factors *x = &run->iterates.current.factors;
    const double started = context_elapsed(context);
    const double radius = run->condg.radius;
    const double to_mean = 2.0 / (double)driver->objective->n;
    Evaluation f;
    TRY(context_spend(context, COUNT_VALUES, driver->objective->n));
    TRY(iterates_gradient(&run->iterates, &f));
    TRY(pack(context, x, snapshot));
    snapshot->value = to_mean * f.value;
    if (driver->rows == 0) { /* the value is worth having even if a budget denies the gap */
        TRY(driver_keep(driver, snapshot));
    }
    TRY(context_spend(context, COUNT_GRADIENTS, driver->objective->n));
    double top = 0.0;
    TRY(top_singular_value(run, radius > 0.0 ? -f.alignment / radius / f.scale : 0.0, &top));
    const double reach = radius * (f.scale * top); /* the largest -<gradient, vertex> */
    snapshot->gap = to_mean * larger(f.alignment + reach, 0.0);
    if (!isfinite(snapshot->value + reach)) {
        return context_stop(context, NON_FINITE);
    }
    /* Rounding X moves the gradient by the curvature times that much. */
    const double moved =
        (1.0 + run->iterates.ridge) * sqrt(vector_dot(x->rank, x->values, x->values));
    const double rounding = 16.0 * DBL_EPSILON * to_mean;
    snapshot->gap_error = rounding * (reach + moved * radius);
    snapshot->value_error = rounding * (f.value + moved * sqrt(2.0 * f.value));
    /* The same over a ball of the iterate's own size, for when the radius is far larger. */
    const double near = smaller(2.0 * vector_sum(x->rank, x->values), radius);
    const double near_reach = near * (f.scale * top);
    driver->locality.gap = near > 0.0 ? to_mean * (f.alignment + near_reach) : INFINITY;
    driver->locality.value_error = snapshot->value_error;
    driver->locality.gap_error = rounding * (near_reach + moved * near);
    const double threshold = judge_threshold(driver, snapshot->value);
    run->condg.accuracy = smaller(0.01 * threshold / (to_mean * reach), ORTHOGONALITY);
    run->snapshot_time = context_elapsed(context) - started;
    return driver_record(driver, snapshot);
}

/* Whether the budgets allow a step and still a snapshot, without which the step would be lost. */
static bool affordable(const Run *run) {
    const Context *context = run->driver->context;
    const Index *limits = context->limits;
    const Index *counts = context->counts;
    const double time = 2.0 * (run->step_time + larger(run->snapshot_time, run->step_time));
    return limits[COUNT_GRADIENTS] - counts[COUNT_GRADIENTS] >= 2 * run->driver->objective->n &&
           limits[COUNT_ORACLE] - counts[COUNT_ORACLE] >= 2 &&
           context_elapsed(context) + time < context->deadline;
}

static bool may_grow(Run *run) {
    if (!low_rank_crowded(&run->condg) || run->iterates.dense) {
        run->crowded_steps = 0;
        return true;
    }
    if (run->crowded_steps++ == 0) {
        run->crowded_speed = run->speed;
    }
    const bool settled =
        run->speed <= SETTLED * run->crowded_speed || run->crowded_steps > MAX_WAIT;
    run->crowded_steps = settled ? 0 : run->crowded_steps;
    return settled;
}

/* CondG's answer for the map that iterates_aim has made. */
static Code slide(Run *run, double safe_step) {
    Iterates *iterates = &run->iterates;
    const bool noisy = !iterates->dense && run->step > safe_step;
    const double noise =
        run->hold_rank ? INFINITY : NOISE_SHARE * run->speed * (run->step - safe_step);
    const Index calls = 1 + (noisy && run->speed == 0.0 ? FIRST_POWER_STEPS : 0);
    for (Index call = 0; call < calls; call++) {
        TRY(low_rank_solve(&run->condg, &iterates->map, iterates->current.factors.rank,
                           noisy ? larger(noise, DBL_MIN) : 0.0, &iterates->trial.factors));
    }
    return OK;
}

/* One step, which is dropped if it meets more curvature than its length allows. */
static Code try_step(Run *run, bool *taken) {
    Iterates *iterates = &run->iterates;
    const double safe_step = 1.0 / (1.0 + iterates->ridge);
    const double weight = 0.5 + sqrt(0.25 + run->last_step / run->step * run->weight * run->weight);
    const double momentum = larger(run->weight - 1.0, 0.0) / larger(weight, run->weight + 0.5);
    Move move;
    TRY(context_spend(run->driver->context, COUNT_GRADIENTS, run->driver->objective->n));
    TRY(iterates_aim(iterates, momentum, run->step));
    TRY(slide(run, safe_step));
    TRY(iterates_try(iterates, momentum, &run->condg.frame, &move));
    *taken = run->step * move.curvature <= STEP_LIMIT;
    if (*taken) {
        iterates_advance(iterates);
        run->weight = move.turned_back ? smaller(weight, RESTART_WEIGHT) : weight;
        run->last_step = run->step;
        run->speed = larger(move.length / run->step, DBL_MIN);
    }
    /* A row or column that lags behind the rest shows up as a new singular value of the worst
     * curvature. A shorter step at the same rank mends that line, and keeps most of the pace. */
    const Index rank = iterates->current.factors.rank;
    run->hold_rank = !*taken && !iterates->dense && rank > 0 && run->condg.rank > rank;
    if (run->hold_rank) {
        run->step = larger(0.5 * run->step, safe_step);
        return OK;
    }
    const double allowed = smaller(1.0 / move.curvature, MAX_SPREAD * run->spread_step);
    const double risen = larger(STEP_RISE * run->step, STEP_JUMP * sqrt(run->step * allowed));
    run->step = larger(smaller(STEP_SHARE * allowed, risen), safe_step);
    return OK;
}

static Code run_epoch(Run *run) {
    const Driver *driver = run->driver;
    const LinearMap *map = &run->iterates.map;
    const double threshold = judge_threshold(driver, run->snapshot.value);
    const double aim = run->iterates.dense ? AIM : FACTORED_AIM;
    const double fall = clamp(aim * threshold / run->snapshot.gap, EPOCH_FALL, aim);
    double goal = fall * run->speed;
    bool taken = true;
    for (Index t = 0; t < MAX_STEPS; t++) {
        const double started = context_elapsed(driver->context);
        TRY(low_rank_resize(&run->condg, taken && may_grow(run)));
        if (t == 0) {
            TRY(low_rank_admit(&run->condg, run->vectors + map_shorter(map)));
        }
        TRY(try_step(run, &taken));
        run->step_time = context_elapsed(driver->context) - started;
        goal = goal > 0.0 ? goal : fall * run->speed;
        const bool arrived = taken && run->speed <= larger(goal, DBL_MIN);
        if ((arrived && !low_rank_crowded(&run->condg)) || !affordable(run)) {
            break;
        }
    }
    return OK;
}

Code arcs_low_rank(Driver *driver) {
    Context *context = driver->context;
    const CompletionData *data = completion_data(driver->objective);
    const double radius = nuclear_ball_radius(driver->set);
    if (!data || isnan(radius)) {
        return FAIL(context, ERROR_INPUT, "this method is for completion on the nuclear ball");
    }
    driver->max_epochs = driver->max_epochs < 0 ? DEFAULT_EPOCHS : driver->max_epochs;
    Run run = {driver, .snapshot = {.value = NAN, .gap = INFINITY}};
    Factors start;
    TRY(read_start(context, data, radius, &start));
    TRY(pack(context, &start, &run.snapshot));
    TRY(driver_keep(driver, &run.snapshot));
    TRY(low_rank_begin(context, radius, &start, &run.condg));
    TRY(iterates_create(context, data, start, &run.iterates));
    const double share = (double)data->count / (double)driver->objective->dim;
    run.spread_step = 1.0 / (share + run.iterates.ridge);
    run.step = larger(STEP_SHARE * run.spread_step, 1.0 / (1.0 + run.iterates.ridge));
    run.last_step = run.step;
    while (true) {
        TRY(take_snapshot(&run));
        if (driver->idle_epochs >= MAX_IDLE_EPOCHS) {
            return driver_stall(driver, &run.snapshot);
        }
        TRY(run_epoch(&run));
    }
}
