/* Sliding with full batches, since here a gradient is cheap beside the oracle. Algorithm 1 then
 * needs no snapshot term (p = 0) and is Nesterov's method. It is written with one sequence and a
 * momentum, not as a running average, because every iterate then has low rank. An epoch is the
 * steps between two tight solves for the gap. */
#include "methods/methods.h"

#include "base/memory.h"
#include "condg/low_rank.h"
#include "driver/certificate.h"
#include "driver/judge.h"
#include "objectives/completion/iterates.h"
#include "sets/spectral.h"

enum { MAX_STEPS = 50, MAX_IDLE_EPOCHS = 20, MAX_PRODUCTS = 3000 };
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
/* A move off the observed cells shows no curvature; believe at most this many spread steps. */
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
    Run *run;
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
} Completion;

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

/* The rank-one oracle: an upper bound on the map's top singular value, which at `level` would make
 * the gap zero. Its vector joins the subspace, so that no descent direction stays hidden. */
static Code top_singular_value(Completion *method, double level, double *value) {
    const LinearMap *map = &method->iterates.map;
    const Factors *x = &method->iterates.current.factors;
    TRY(context_spend(map->context, COUNT_ORACLE, 1));
    RESERVE(map->context, method->vectors, map->rows + map->columns);
    /* Near the optimum the top values tie, and their vectors are the iterate's own. */
    const Factors *guess = method->speed > 0.0 ? &method->condg.frame : x;
    const Accuracy accuracy = {16.0 * DBL_EPSILON, GAP_ACCURACY, level * level, MAX_PRODUCTS};
    Eigenpair pair = {.vector = method->vectors};
    TRY(map_top_pair(map, accuracy, guess->rank, map_is_tall(map) ? guess->right : guess->left,
                     &pair));
    *value = sqrt(larger(pair.value + pair.residual, 0.0));
    return map_lengthen(map, 1, method->vectors, method->vectors + map_shorter(map));
}

static Code take_snapshot(Completion *method) {
    Run *run = method->run;
    Context *context = run->context;
    Snapshot *snapshot = &method->snapshot;
    const Factors *x = &method->iterates.current.factors;
    const double started = context_elapsed(context);
    const double radius = method->condg.radius;
    const double to_mean = 2.0 / (double)run->objective->n;
    Evaluation f;
    TRY(context_spend(context, COUNT_VALUES, run->objective->n));
    TRY(iterates_gradient(&method->iterates, &f));
    TRY(pack(context, x, snapshot));
    snapshot->value = to_mean * f.value;
    if (run->rows == 0) { /* the value is worth having even if a budget denies the gap */
        TRY(run_keep(run, snapshot));
    }
    TRY(context_spend(context, COUNT_GRADIENTS, run->objective->n));
    double top = 0.0;
    TRY(top_singular_value(method, radius > 0.0 ? -f.alignment / radius / f.scale : 0.0, &top));
    /* Rounding X moves the gradient by the curvature times that much. */
    const double moved =
        (1.0 + method->iterates.ridge) * sqrt(vector_dot(x->rank, x->values, x->values));
    snapshot->value_error = 16.0 * DBL_EPSILON * to_mean * (f.value + moved * sqrt(2.0 * f.value));
    const Norms norms = {.alignment = to_mean * f.alignment,
                         .primal = vector_sum(x->rank, x->values),
                         .dual = to_mean * (f.scale * top),
                         .dual_size = to_mean * moved};
    TRY(certify_by_norms(run, &norms, snapshot));
    const double threshold = judge_threshold(run, snapshot->value);
    method->condg.accuracy = smaller(0.01 * threshold / (radius * norms.dual), ORTHOGONALITY);
    method->snapshot_time = context_elapsed(context) - started;
    return driver_record(run, snapshot);
}

/* Whether the budgets allow a step and still a snapshot, without which the step would be lost. */
static bool affordable(const Completion *method) {
    const Context *context = method->run->context;
    const Index *limits = context->limits;
    const Index *counts = context->counts;
    const double time =
        2.0 * (method->step_time + larger(method->snapshot_time, method->step_time));
    return limits[COUNT_GRADIENTS] - counts[COUNT_GRADIENTS] >= 2 * method->run->objective->n &&
           limits[COUNT_ORACLE] - counts[COUNT_ORACLE] >= 2 &&
           context_elapsed(context) + time < context->deadline;
}

static bool may_grow(Completion *method) {
    if (!low_rank_crowded(&method->condg) || method->iterates.dense) {
        method->crowded_steps = 0;
        return true;
    }
    if (method->crowded_steps++ == 0) {
        method->crowded_speed = method->speed;
    }
    const bool settled =
        method->speed <= SETTLED * method->crowded_speed || method->crowded_steps > MAX_WAIT;
    method->crowded_steps = settled ? 0 : method->crowded_steps;
    return settled;
}

/* CondG's answer for the map that iterates_aim has made. */
static Code slide(Completion *method, double safe_step) {
    Iterates *iterates = &method->iterates;
    const bool noisy = !iterates->dense && method->step > safe_step;
    const double noise =
        method->hold_rank ? INFINITY : NOISE_SHARE * method->speed * (method->step - safe_step);
    const Index calls = 1 + (noisy && method->speed == 0.0 ? FIRST_POWER_STEPS : 0);
    for (Index call = 0; call < calls; call++) {
        TRY(low_rank_solve(&method->condg, &iterates->map, iterates->current.factors.rank,
                           noisy ? larger(noise, DBL_MIN) : 0.0, &iterates->trial.factors));
    }
    return OK;
}

/* One step, which is dropped if it meets more curvature than its length allows. */
static Code try_step(Completion *method, bool *taken) {
    Iterates *iterates = &method->iterates;
    const double safe_step = 1.0 / (1.0 + iterates->ridge);
    const double weight =
        0.5 + sqrt(0.25 + method->last_step / method->step * method->weight * method->weight);
    const double momentum =
        larger(method->weight - 1.0, 0.0) / larger(weight, method->weight + 0.5);
    Move move;
    TRY(context_spend(method->run->context, COUNT_GRADIENTS, method->run->objective->n));
    TRY(iterates_aim(iterates, momentum, method->step));
    TRY(slide(method, safe_step));
    TRY(iterates_try(iterates, momentum, &method->condg.frame, &move));
    *taken = method->step * move.curvature <= STEP_LIMIT;
    if (*taken) {
        iterates_advance(iterates);
        method->weight = move.turned_back ? smaller(weight, RESTART_WEIGHT) : weight;
        method->last_step = method->step;
        method->speed = larger(move.length / method->step, DBL_MIN);
    }
    /* A row or column that lags behind the rest shows up as a new singular value of the worst
     * curvature. A shorter step at the same rank mends that line, and keeps most of the pace. */
    const Index rank = iterates->current.factors.rank;
    method->hold_rank = !*taken && !iterates->dense && rank > 0 && method->condg.rank > rank;
    if (method->hold_rank) {
        method->step = larger(0.5 * method->step, safe_step);
        return OK;
    }
    const double allowed = smaller(1.0 / move.curvature, MAX_SPREAD * method->spread_step);
    const double risen = larger(STEP_RISE * method->step, STEP_JUMP * sqrt(method->step * allowed));
    method->step = larger(smaller(STEP_SHARE * allowed, risen), safe_step);
    return OK;
}

static Code run_epoch(Completion *method) {
    const Run *run = method->run;
    const LinearMap *map = &method->iterates.map;
    const double threshold = judge_threshold(run, method->snapshot.value);
    const double aim = method->iterates.dense ? AIM : FACTORED_AIM;
    const double fall = clamp(aim * threshold / method->snapshot.gap, EPOCH_FALL, aim);
    double goal = fall * method->speed;
    bool taken = true;
    for (Index t = 0; t < MAX_STEPS; t++) {
        const double started = context_elapsed(run->context);
        TRY(low_rank_resize(&method->condg, taken && may_grow(method)));
        if (t == 0) {
            TRY(low_rank_admit(&method->condg, method->vectors + map_shorter(map)));
        }
        TRY(try_step(method, &taken));
        method->step_time = context_elapsed(run->context) - started;
        goal = goal > 0.0 ? goal : fall * method->speed;
        const bool arrived = taken && method->speed <= larger(goal, DBL_MIN);
        if ((arrived && !low_rank_crowded(&method->condg)) || !affordable(method)) {
            break;
        }
    }
    return OK;
}

/* Starts at the last answer or else the user's start, shrunk into the ball. A run that follows a
 * success keeps its pattern and its subspace. */
static Code begin(Completion *method, const CompletionData *data) {
    Run *run = method->run;
    Context *context = run->context;
    Iterates *iterates = &method->iterates;
    Factors *x = &iterates->current.factors;
    const bool fresh = !iterates->data;
    if (fresh) {
        const Index rank =
            run->best.x ? run->best.size / (1 + data->rows + data->columns) : data->start_rank;
        *x = (Factors){.rows = data->rows, .columns = data->columns};
        TRY(unpack(context, rank, run->best.x ? run->best.x : data->start, x));
    }
    factors_truncate(x, spectrum_shrink(x->rank, x->values, run->term->set->radius, true));
    method->snapshot = (Snapshot){.x = method->snapshot.x, .value = NAN, .gap = INFINITY};
    TRY(pack(context, x, &method->snapshot));
    TRY(run_keep(run, &method->snapshot));
    if (fresh) {
        TRY(low_rank_begin(context, x, &method->condg));
        TRY(iterates_create(context, data, *x, iterates));
        method->spread_step =
            1.0 / ((double)data->count / (double)run->objective->dim + iterates->ridge);
    }
    method->condg.radius = run->term->set->radius;
    method->step = larger(STEP_SHARE * method->spread_step, 1.0 / (1.0 + iterates->ridge));
    method->last_step = method->step;
    method->weight = method->speed = 0.0;
    return iterates_fit(iterates);
}

Code arcs_completion(Run *run, const double *start) {
    (void)start;
    const CompletionData *data = completion_data(run->objective);
    if (!data || !set_is_nuclear_ball(run->term->set)) {
        return FAIL(run->context, ERROR_INPUT, "this method is for completion on the nuclear ball");
    }
    Completion *method = NULL;
    RESERVE_STATE(run, method);
    method->run = run;
    TRY(begin(method, data));
    while (true) {
        TRY(take_snapshot(method));
        if (run->idle_epochs >= MAX_IDLE_EPOCHS) {
            return driver_stall(run, &method->snapshot);
        }
        TRY(run_epoch(method));
    }
}
