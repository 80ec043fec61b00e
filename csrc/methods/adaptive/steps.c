/* How many steps an epoch takes, on which batch, and when it ends. */
#include "methods/adaptive/steps.h"

#include "base/memory.h"
#include "driver/judge.h"

enum { MAX_STEPS = 100, FRESH_BATCHES = 2 };
/* The steps may cost this many snapshots, and from differences stop at the next share of the gap.
 */
static const double EFFORT = 3.0;
static const double GOAL = 0.001;
/* Steps aim at this share of the gap that would end the solve. */
static const double AIM = 0.3;

Code steps_create(Steps *s, Run *run, Objective *base, CondG *condg) {
    Cache *cache = NULL;
    if (base != run->objective || run->settings.order == 0) {
        TRY(cache_create(base, &cache));
    }
    Objective *objective = cache ? &cache->objective : base;
    *s = (Steps){run, .search = {.objective = objective, .condg = condg}};
    if (run->settings.order == 1) {
        return exact_source_create(objective, run->term, &run->source);
    }
    TRY(differences_create(cache, run->term, &s->differences));
    s->differences->tol = run->settings.tol;
    s->differences->atol = judge_threshold(run, 0.0);
    s->differences->smoothing = given_or(run->settings.smoothing, 0.0);
    run->source = &s->differences->source;
    return OK;
}

double steps_aim(const Run *run, const Snapshot *snapshot) {
    return AIM * judge_threshold(run, snapshot_total(snapshot));
}

/* The steps after the first that the effort buys, while leaving the budget room for a snapshot. */
static Index count_steps(const Steps *s) {
    const Context *context = s->run->context;
    const double n = (double)s->run->objective->n;
    const double k = (double)s->epoch->subspace.dim;
    const double snapshot = s->differences ? n * ((double)s->run->objective->dim + 1.0) : n;
    const double step = n * (s->differences ? k + 2.0 : 1.0);
    const double by_effort = EFFORT / s->model->step_cost;
    const Counter counter = s->differences ? COUNT_VALUES : COUNT_GRADIENTS;
    const double left = (double)(context->limits[counter] - context->counts[counter]);
    return (Index)clamp(smaller(by_effort, (0.5 * left - snapshot) / step), 0.0, MAX_STEPS);
}

Code steps_begin(Steps *s, Model *model, Epoch *epoch, const Snapshot *snapshot) {
    s->model = model;
    s->epoch = epoch;
    s->blends = model->batch_rows > 0.0 && !s->run->settings.without_blends;
    s->most = 1 + (s->blends ? FRESH_BATCHES : count_steps(s));
    /* The gap that a change of level leaves is no measure of the first step. */
    const bool inherited = s->run->resumed && s->run->epoch == 0 && !s->differences;
    s->last_gap = inherited ? INFINITY : snapshot->gap;
    epoch->batch = NULL;
    s->search.epoch = epoch;
    s->search.snapshot = snapshot;
    s->search.thorough = s->differences != NULL;
    s->search.blocked = false;
    RESERVE(s->run->context, s->scratch, 2 * epoch->subspace.dim);
    return line_search_begin(&s->search, s->run->source, s->differences != NULL);
}

Code steps_next(Steps *s, Index t) {
    s->t = t;
    s->epoch->last = t >= s->most;
    if (t == 1 || !s->blends) {
        return OK;
    }
    Objective *objective = s->run->objective;
    s->epoch->batch = &s->fresh;
    const double rows = given_or(s->run->settings.batch_size, s->model->batch_rows);
    return objective->design->sample(objective, (Index)rows, &s->fresh);
}

/* Shows the model the secant to a point and its gradient, which may be in `scratch`. */
static Code teach(Steps *s, const double *x, const double *gradient) {
    const Index dim = s->epoch->subspace.dim;
    if (!s->model->observe) {
        return OK;
    }
    vector_subtract(dim, x, s->search.x, s->scratch);
    vector_subtract(dim, gradient, s->search.gradient, s->scratch + dim);
    return s->model->observe(s->model,
                             &(Secant){s->scratch, s->scratch + dim, s->epoch->batch != NULL});
}

/* Fits CondG's tolerance to the gap on the working set, and makes this step the last if it should
 * reach its goal, or if the steps have slowed. */
static Code pace(Steps *s, const double *x, const double *gradient) {
    Epoch *e = s->epoch;
    const Snapshot *snapshot = s->search.snapshot;
    const Model *model = s->model;
    double gap = 0.0;
    TRY(term_gap(e->term, gradient, x, s->scratch, &gap));
    const double rate = gap / s->last_gap;
    const double goal = s->differences ? GOAL : 0.0;
    const double aim = steps_aim(s->run, snapshot);
    const double expected = gap * clamp(rate, model->forcing, 1.0); /* after this step */
    bool done = !(rate <= model->slowest) || gap <= goal * snapshot->gap || expected <= aim;
    s->last_gap = gap;
    e->inner_tolerance = larger(model->forcing * gap, 0.5 * aim);
    if (s->differences && !differences_resolve(s->differences, e->subspace, x, s->scratch, gap)) {
        done = !differences_sharpen(s->differences, e->subspace) || done;
    }
    e->last = e->last || done;
    return OK;
}

Code steps_observe(Steps *s, const double *query_point, const double *blend) {
    TRY(teach(s, query_point, blend));
    if (s->epoch->batch == &s->fresh) { /* its noise is its own, so secants run from the snapshot */
        return OK;
    }
    vector_copy(s->epoch->subspace.dim, query_point, s->search.x);
    vector_copy(s->epoch->subspace.dim, blend, s->search.gradient);
    return pace(s, query_point, blend);
}

Code steps_search(Steps *s, double *iterate) {
    Source *source = s->run->source;
    Epoch *e = s->epoch;
    if (!s->differences) {
        return OK;
    }
    TRY(line_search_run(&s->search, iterate, true));
    e->last = e->last || vector_equal(e->subspace.dim, iterate, s->search.x);
    if (!e->last) {
        /* The source keeps this for the next blend. If it is not finite, the epoch ends. */
        vector_scatter(e->subspace, iterate, s->search.point);
        TRY(source->batch(source, NULL, e->subspace, s->search.point, NULL, s->scratch));
        e->last = !vector_finite(e->subspace.dim, s->scratch);
    }
    return OK;
}

Code steps_end(Steps *s, Report *report) {
    const Epoch *e = s->epoch;
    const Snapshot *next = report->next;
    report->observed = s->t > 1 && !e->batch;
    if (!report->observed || report->share < 1.0) {
        return OK;
    }
    vector_gather(e->subspace, next->x, s->scratch);
    vector_gather(e->subspace, next->gradient, s->scratch + e->subspace.dim);
    return teach(s, s->scratch, s->scratch + e->subspace.dim);
}
