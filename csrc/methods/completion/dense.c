/* Sliding with full batches, since here a gradient is cheap beside the oracle. Algorithm 1 then
 * needs no snapshot term (p = 0) and is Nesterov's method. It is written with one sequence and a
 * momentum, not as a running average, because every iterate then has low rank. */
#include "methods/completion/dense.h"

#include "base/memory.h"
#include "condg/low_rank.h"
#include "driver/judge.h"
#include "objectives/completion/iterates.h"

enum { MAX_STEPS = 50 };
/* The gap falls as the steps shorten. An epoch aims at this share of the stopping threshold, but
 * ends once its steps are this much shorter than the last epoch's. */
static const double AIM = 0.6;
static const double EPOCH_FALL = 1e-3;
/* Step times measured curvature: what the next step aims at, and the most that a step may meet. */
static const double STEP_SHARE = 0.6;
static const double STEP_LIMIT = 2.0;
/* A long step wakes the directions that lie along single rows or columns, whose curvature is the
 * worst case. So it rises by this factor, or to this share of its geometric mean with the longest
 * that the curvature allows. */
static const double STEP_RISE = 1.2;
static const double STEP_JUMP = 0.3;
/* A move off the observed cells shows no curvature; believe at most this many spread steps. */
static const double MAX_SPREAD = 10.0;
/* A restart keeps a momentum of about 0.4. */
static const double RESTART_WEIGHT = 2.0;
/* Singular vectors are orthogonal to at least this accuracy. */
static const double ORTHOGONALITY = 1e-8;
/* How much shorter the steps get at a price that is only on the way. */
static const double PASSING_FALL = 0.06;

typedef struct {
    Epochs epochs;
    Iterates iterates;
    LowRankCondG condg;
    double *vector; /* the gradient's top singular vector, on the longer side */

    double step, last_step;
    double spread_step; /* 1 / the curvature along a direction that is spread over all cells */
    double weight;      /* 1 / alpha, as in Nesterov's sequence; 0 at the start */
    double speed;       /* the last step's length over `step`; zero before the first */
} Dense;

/* One step, which is dropped if it meets more curvature than its length allows. */
static Code try_step(Dense *method, bool *taken) {
    Iterates *iterates = &method->iterates;
    const double safe_step = 1.0 / (1.0 + iterates->ridge);
    const double weight =
        0.5 + sqrt(0.25 + method->last_step / method->step * method->weight * method->weight);
    const double momentum =
        larger(method->weight - 1.0, 0.0) / larger(weight, method->weight + 0.5);
    Move move;
    TRY(context_spend(iterates->map.context, COUNT_GRADIENTS, iterates->data->count));
    TRY(iterates_aim(iterates, momentum, method->step));
    method->condg.term = method->epochs.term;
    method->condg.term.price *= method->step;
    TRY(low_rank_solve(&method->condg, &iterates->map, &iterates->trial.factors));
    TRY(iterates_try(iterates, momentum, &move));
    *taken = method->step * move.curvature <= STEP_LIMIT;
    if (*taken) {
        iterates_advance(iterates);
        method->weight = move.turned_back ? smaller(weight, RESTART_WEIGHT) : weight;
        method->last_step = method->step;
        method->speed = larger(move.length / method->step, DBL_MIN);
    }
    const double allowed = smaller(1.0 / move.curvature, MAX_SPREAD * method->spread_step);
    const double risen = larger(STEP_RISE * method->step, STEP_JUMP * sqrt(method->step * allowed));
    method->step = larger(smaller(STEP_SHARE * allowed, risen), safe_step);
    return OK;
}

static Code run_epoch(Dense *method) {
    Epochs *epochs = &method->epochs;
    const LinearMap *map = &method->iterates.map;
    const double threshold = judge_threshold(epochs->run, snapshot_total(&epochs->snapshot));
    method->speed = epochs_lower_price(epochs) ? 0.0 : method->speed;
    const double fall = epochs_passing(epochs)
                            ? PASSING_FALL
                            : clamp(AIM * threshold / epochs->snapshot.gap, EPOCH_FALL, AIM);
    double goal = fall * method->speed;
    const double reach = epochs_reach(epochs, &method->iterates.current.factors);
    method->condg.accuracy = smaller(0.01 * threshold / (reach * epochs->top), ORTHOGONALITY);
    RESERVE(map->context, method->vector, map_longer(map));
    TRY(map_lengthen(map, 1, epochs->vector, method->vector));
    bool taken = true;
    for (Index t = 0; t < MAX_STEPS; t++) {
        const double started = context_elapsed(map->context);
        TRY(low_rank_resize(&method->condg, taken));
        if (t == 0) { /* so that no descent direction stays hidden from the subspace */
            TRY(low_rank_admit(&method->condg, method->vector));
        }
        TRY(try_step(method, &taken));
        epochs->step_time = context_elapsed(map->context) - started;
        goal = goal > 0.0 ? goal : fall * method->speed;
        const bool arrived = taken && method->speed <= larger(goal, DBL_MIN);
        if ((arrived && !low_rank_crowded(&method->condg)) || !epochs_afford_step(epochs)) {
            break;
        }
    }
    return OK;
}

Code complete_densely(Run *run, const CompletionData *data) {
    Dense *method = NULL;
    RESERVE_STATE(run, method);
    Iterates *iterates = &method->iterates;
    Factors *x = &iterates->current.factors;
    TRY(epochs_begin(&method->epochs, run, x));
    if (!iterates->data) { /* a run that follows a success keeps its subspace */
        TRY(low_rank_begin(run->context, x, &method->condg));
        TRY(iterates_create(run->context, data, *x, iterates));
    }
    method->spread_step =
        1.0 / ((double)data->count / (double)run->objective->dim + iterates->ridge);
    method->step = larger(STEP_SHARE * method->spread_step, 1.0 / (1.0 + iterates->ridge));
    method->last_step = method->step;
    method->weight = method->speed = 0.0;
    TRY(iterates_fit(iterates));
    while (true) {
        Evaluation f;
        TRY(iterates_gradient(iterates, &f));
        TRY(epochs_snapshot(&method->epochs, x, &f, &iterates->map,
                            method->speed > 0.0 ? &method->condg.frame : x));
        TRY(run_epoch(method));
    }
}
