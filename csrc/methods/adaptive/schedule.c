/* The default schedule: Algorithm 1 on a working set, in a metric so close to the Hessian that
 * p = 0 and alpha = gamma = 1. A Model gives the metric, and Steps the cheap gradients between two
 * snapshots. See docs/method.md. */
#include "methods/methods.h"

#include "base/memory.h"
#include "driver/certificate.h"
#include "driver/judge.h"
#include "methods/adaptive/carry_on.h"
#include "methods/adaptive/predictor.h"
#include "methods/adaptive/safeguard.h"
#include "methods/adaptive/steps.h"
#include "methods/adaptive/subsample_start.h"
#include "methods/adaptive/vertex_steps.h"
#include "methods/noisy/hand_over.h"
#include "methods/sums/sums.h"
#include "sets/knapsack.h"

/* After this many epochs without progress, the source is asked to doubt its accuracy. */
enum { DOUBT_EPOCHS = 4, LONG_PATH = 8 };
/* After steps to vertices the metric is out of date, and its subproblem is worth little care. */
static const double ROUGH_FORCING = 0.5;

typedef struct {
    Schedule schedule;
    Model *model;
    bool by_hessian, distrusts_hessian;
    WorkingSet working;
    Steps steps;
    Sums *sums; /* NULL unless batches of the terms go first */
    VertexSteps vertex_steps;
    Predictor predictor;
    Index failures;   /* epochs in a row that could not move */
    Index blocked_at; /* the last epoch that met a number which was not finite, or zero */
} Adaptive;

static Code store_sums(const Run *run, Archive *archive) {
    return sums_store(((Adaptive *)run->state)->sums, archive);
}

static Code store(const Run *run, Archive *archive) {
    Adaptive *a = run->state;
    return carry_on_store(a->model, &a->steps, &a->schedule.snapshot, archive);
}

static Code begin(Schedule *schedule, Snapshot *first) {
    Adaptive *a = (Adaptive *)schedule;
    Run *run = schedule->run;
    run->store = run->objective->batch_evaluate ? store : NULL;
    if (run->settings.levels > 1 && run->objective->curvature) {
        TRY(predictor_begin(&a->predictor, run, first));
    }
    if (run->resumed && run->revised) {
        run->objective->scale_ridge(run->objective, run->ridge_factor, first->x, &first->value,
                                    first->gradient);
    }
    if (run->store && run->settings.archive) {
        TRY(carry_on_begin(a->model, &a->steps, first, &schedule->next));
    } else if (run->resumed) {
        TRY(certify(run, first));
    } else {
        /* A path starts where the answer is simplest. */
        const bool skips_sample = a->model->skips_sample || run->levels_ahead >= LONG_PATH;
        TRY(skips_sample ? driver_evaluate(run, first)
                         : subsample_start(run, arcs_adaptive, first));
    }
    return vertex_steps_begin(&a->vertex_steps, run, first);
}

/* A long solve has earned more patience. */
static bool is_stalled(const Adaptive *a, Index s) {
    return a->failures >= a->model->attempts ||
           a->schedule.run->idle_epochs >= a->model->patience + s / 8;
}

/* A Hessian that proves indefinite or wrong is no metric, and gives way to a learned one. */
static Code choose_model(Adaptive *a) {
    Run *run = a->schedule.run;
    const Objective *objective = run->objective;
    if (a->model && a->model->spent) {
        a->distrusts_hessian = true;
        a->failures = run->idle_epochs = 0;
    }
    const bool by_hessian = objective->hessian
                                ? !a->distrusts_hessian
                                : objective->curvature && run->settings.order == 1 && !run->concave;
    if (a->model && a->by_hessian == by_hessian && !a->model->spent) {
        return OK;
    }
    a->by_hessian = by_hessian;
    if (!a->model && euclidean_model_suits(run)) {
        return euclidean_model_create(run, &a->working, &a->model);
    }
    if (!by_hessian && compact_model_suits(run)) {
        return compact_model_create(run, &a->working, &a->model);
    }
    return !by_hessian ? bfgs_model_create(run, &a->working, a->steps.differences, &a->model)
           : objective->hessian          ? newton_model_create(run, &a->working, &a->model)
           : objective->constant_hessian ? quadratic_model_create(run, &a->working, &a->model)
                                         : hessian_model_create(run, &a->working, &a->model);
}

/* Fits the window of an unbounded set to the new metric. The first gap knew no curvature, so it is
 * found again where that is cheap, since CondG's tolerance is a share of it. */
static Code fit_window(Adaptive *a, Index s, Snapshot *snapshot) {
    Run *run = a->schedule.run;
    const Model *model = a->model;
    const Subspace subspace = a->working.subspace;
    const Subspace whole = {snapshot->size, NULL};
    TRY(model->curvature ? term_learn_curvature(run->term, whole, model->curvature)
                         : term_learn_curvature(run->term, subspace, model->metric->diagonal));
    if (s == 1 && snapshot->local && run->term->set->projection) {
        TRY(certify(run, snapshot));
    }
    return subspace.coordinates ? term_share_window(run->term, subspace, a->working.term) : OK;
}

/* At a new radius every coordinate may seem wanted, until a step has reached the boundary. But the
 * support grows about as the radius does. */
static Code choose_working_set(Adaptive *a, Index s, const Snapshot *snapshot) {
    Term *term = a->schedule.run->term;
    Growth growth = a->model->growth;
    const double rise = s == 1 && !term->penalty ? predictor_rise(&a->predictor) : INFINITY;
    const bool foreseen = set_is_one_hot(term_shape(term)) && rise > 0.0 && rise < growth.factor;
    growth.factor = foreseen ? rise + growth.reserve : growth.factor;
    TRY(working_set_choose(&a->working, term, snapshot, growth));
    a->working.complete = a->working.complete || foreseen;
    return OK;
}

static Code plan(Schedule *schedule, Index s, Snapshot *snapshot, Epoch *epoch) {
    Adaptive *a = (Adaptive *)schedule;
    Run *run = schedule->run;
    TRY(hand_over_check(run, snapshot));
    TRY(choose_model(a));
    Model *model = a->model;
    if (is_stalled(a, s)) {
        run->blocked = a->blocked_at > 0 && s - a->blocked_at <= model->attempts;
        return driver_stall(run, snapshot);
    }
    bool moved = false;
    TRY(vertex_steps_take(&a->vertex_steps, run, &schedule->next, snapshot, &moved));
    a->predictor.pending = a->predictor.pending && !moved;
    TRY(model->review(model, snapshot));
    /* At a new radius every coordinate may seem wanted, until a step has reached the boundary. */
    const double wanted = s == 1 && !run->term->penalty ? DBL_MAX : 0.0;
    if (model->reusable && working_set_holds(&a->working, run->term, snapshot, wanted)) {
        TRY(s == 1 ? working_set_slice(&a->working, run->term) : OK);
    } else {
        TRY(choose_working_set(a, s, snapshot));
        TRY(model->build(model, snapshot));
    }
    TRY(run->by_bound ? OK : fit_window(a, s, snapshot));
    double tolerance = (moved ? ROUGH_FORCING : model->forcing) * judge_room(run, snapshot);
    if (model->metric->exact && a->working.complete) {
        tolerance = smaller(steps_aim(run, snapshot), tolerance);
    }
    *epoch = (Epoch){.subspace = a->working.subspace,
                     .term = a->working.term,
                     .metric = model->metric,
                     .restart = true,
                     .alpha = 1.0,
                     .gamma = 1.0,
                     .inner_tolerance = tolerance,
                     .share = 1.0};
    return steps_begin(&a->steps, model, epoch, snapshot);
}

static Code step(Schedule *schedule, Index t, Epoch *epoch) {
    (void)epoch;
    return steps_next(&((Adaptive *)schedule)->steps, t);
}

static Code observe(Schedule *schedule, const double *query_point, const double *blend) {
    return steps_observe(&((Adaptive *)schedule)->steps, query_point, blend);
}

static Code solve(Schedule *schedule, const Subproblem *given, double *iterate) {
    Adaptive *a = (Adaptive *)schedule;
    const Objective *objective = schedule->run->objective;
    Subproblem subproblem = *given;
    TRY(predictor_apply(&a->predictor, a->working.subspace, objective->dim, objective->is_quadratic,
                        &subproblem));
    return condg_solve(&schedule->condg, &subproblem, iterate);
}

static Code search(Schedule *schedule, double *iterate) {
    Adaptive *a = (Adaptive *)schedule;
    return a->model->search ? a->model->search(a->model, iterate)
                            : steps_search(&a->steps, iterate);
}

static Code settle(Schedule *schedule, const Snapshot *previous, Snapshot *next) {
    Adaptive *a = (Adaptive *)schedule;
    Run *run = schedule->run;
    Report report = {previous, next, .crawled = schedule->condg.crawled};
    bool *blocked = &a->steps.search.blocked;
    TRY(safeguard_shorten(run, previous, next, &report.share, blocked));
    a->blocked_at = *blocked ? run->epoch + 1 : a->blocked_at;

    /* A batch that leads nowhere is the batch's failure, and not the model's. */
    const bool flat = snapshot_total(previous) - snapshot_total(next) <= previous->value_error;
    const bool stuck = report.share == 0.0 || (report.share < 0.01 && flat);
    report.failures = a->failures = stuck && !a->steps.epoch->batch ? a->failures + 1 : 0;
    if (a->failures > 0 || run->idle_epochs == DOUBT_EPOCHS + run->lull) {
        TRY(run->source->doubt(run->source, a->working.subspace, next));
    }
    TRY(report.share == 0.0 ? safeguard_stay(run, next) : OK);
    TRY(steps_end(&a->steps, &report));
    if (!run->term->penalty) { /* which has no vertices to step to */
        vertex_steps_observe(&a->vertex_steps, run, previous, next);
    }
    return a->model->learn(a->model, &report);
}

static Code run_schedule(Run *run, const double *start) {
    Adaptive *a = NULL;
    RESERVE_STATE(run, a);
    if (!a->model) {
        a->schedule = (Schedule){run,
                                 {.corrective = true},
                                 .begin = begin,
                                 .plan = plan,
                                 .step = step,
                                 .observe = observe,
                                 .solve = solve,
                                 .search = search,
                                 .settle = settle};
        Objective *objective = NULL;
        TRY(sums_create(run, &a->sums, &objective));
        TRY(steps_create(&a->steps, run, objective, &a->schedule.condg));
        TRY(choose_model(a));
    }
    a->failures = a->blocked_at = 0;
    run->by_bound = a->model->by_bound;
    run->store = a->sums && run->objective->batch_evaluate ? store_sums : NULL;
    TRY(a->sums ? sums_run(a->sums, &start) : OK);
    return arcs_run(&a->schedule, start);
}

Code arcs_adaptive(Run *run, const double *start) {
    return hand_over_run(run, start, run_schedule);
}
