/* The default schedule for black boxes: Algorithm 1 in a metric learned from gradient differences,
 * so that p = 0 and alpha = gamma = 1. See docs/black-boxes.md.
 *
 * An epoch takes several steps when they cost less than a snapshot: first those whose blend needs
 * only a batch, then those whose differences are needed only on the working set. The batch stays
 * the same, so that its blends are the gradients of one smooth model and make sound pairs. */
#include "base/memory.h"
#include "condg/bfgs.h"
#include "gradients/differences.h"
#include "driver/certificate.h"
#include "driver/judge.h"
#include "methods/adaptive/line_search.h"
#include "methods/adaptive/safeguard.h"
#include "methods/adaptive/working_set.h"

enum { DOUBT_EPOCHS = 4, MAX_IDLE_EPOCHS = 30, MAX_FAILURES = 3, MAX_STEPS = 100 };
/* Pairs are slow to teach the metric units that differ by many orders. So in first order a long
 * solve measures the diagonal, first after this many gradients, and takes it if it is off by the
 * factor. */
enum { FIRST_MEASUREMENT = 40 };
static const double MISFIT = 1e4;
/* The share of the gap at which CondG stops. Calls cost more than inner steps. */
static const double FORCING = 0.01;
/* A working set may grow by this share of the coordinates; past the next it is taken whole. */
static const double LEAST_GROWTH = 0.05;
static const double MOSTLY_WHOLE = 0.7;
/* The steps on a batch may cost this many snapshots, and stop at this share of the gap. */
static const double BATCH_EFFORT = 1.0;
static const double BATCH_GOAL = 0.02;
/* Likewise the steps on f itself. */
static const double EFFORT = 3.0;
static const double GOAL = 0.001;
/* Those follow the batch's steps only if the effort buys this many. And a batch that needs fewer
 * has taught the metric what it can, so it stays only while the gap falls to the next share. */
enum { WORTHWHILE_STEPS = 5 };
static const double BRISK = 0.25;
/* The batch holds this share of the terms, and is dropped when f falls by less than the next share
 * of what the batch promised. */
static const double BATCH_SHARE = 0.08;
static const double BATCH_FIDELITY = 0.3;

typedef struct {
    Schedule schedule;
    Epoch *epoch;
    Differences *differences; /* NULL in first order */
    const Batch *batch;       /* NULL once it has stopped paying */
    WorkingSet working;
    Bfgs bfgs;
    LineSearch search;

    double *step, *change, *vertex;
    bool *shaped; /* by coordinate: the metric has its measured curvature */
    Index steps_taken;
    double first_value;              /* of the epoch's model */
    Index failures;                  /* epochs in a row that could not move */
    Index unblocked;                 /* epochs since one met a number that was not finite */
    Index gradients, next_curvature; /* when to measure the Hessian's diagonal again */
} Learned;

static Code choose_subspace(Learned *l, const Snapshot *snapshot) {
    Driver *driver = l->schedule.driver;
    const Index dim = driver->set->dim;
    /* A coordinate costs a value in zeroth order, and next to nothing in first. */
    const Index least = l->differences ? 4 + (Index)(LEAST_GROWTH * (double)dim) : 64;
    TRY(working_set_choose(&l->working, driver->set, snapshot, least, 1.0));
    if ((double)l->working.subspace.dim > MOSTLY_WHOLE * (double)dim) {
        l->working.subspace = (Subspace){dim, NULL};
        l->working.set = driver->set;
    }
    return OK;
}

/* Second differences give the metric its diagonal, at the price of one more gradient. Where they
 * show that a step was far from right, they mend that entry of the snapshot's gradient too. */
static Code measure_shape(Learned *l, const Snapshot *snapshot) {
    const Subspace subspace = l->working.subspace;
    const bool again = l->gradients >= l->next_curvature || l->failures > 0;
    if (again) {
        l->next_curvature = 8 + 4 * l->gradients;
        memset(l->shaped, 0, (size_t)snapshot->size * sizeof *l->shaped);
        vector_scale(snapshot->size, l->bfgs.scale, l->bfgs.shape);
        l->bfgs.scale = 1.0;
    }
    TRY(differences_curve(l->differences, subspace, again, snapshot->gradient));
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        const Axis *axis = l->differences->axes + j;
        /* Where f is straight, a step may well cross the set, but need not go much further. */
        const double least = 0.01 * fabs(snapshot->gradient[j]) / axis->extent;
        const double shape = larger(least, axis->curvature) / l->bfgs.scale;
        if (!l->shaped[j] && shape > 0.0 && isfinite(shape)) {
            l->bfgs.shape[j] = shape;
            l->shaped[j] = true;
        }
    }
    return OK;
}

/* With no curvature known, the first step is no longer than x, nor than would take f to zero. */
static double first_scale(const Snapshot *snapshot) {
    const Index dim = snapshot->size;
    const double distance = vector_distance(dim, snapshot->x, snapshot->vertex);
    const double slope = snapshot->gap / distance;
    const double by_x = sqrt(vector_dot(dim, snapshot->x, snapshot->x));
    const double by_f = fabs(snapshot->value) / slope;
    const double length = by_x > 0.0 && by_f > 0.0 ? smaller(by_x, by_f)
                          : by_f > 0.0             ? by_f
                                                   : typical_size(by_x);
    const double scale = slope / smaller(length, 0.1 * distance);
    return scale > 0.0 && isfinite(scale) ? scale : 1.0;
}

/* Starts the metric again from a measured diagonal, if that is far from what it has learned. */
static void adopt(Learned *l, const double *diagonal, bool regardless) {
    bool differs = regardless;
    for (Index j = 0; j < l->bfgs.dim; j++) {
        const double ratio = diagonal[j] / (l->bfgs.scale * l->bfgs.shape[j]);
        differs = differs || ratio > MISFIT || ratio < 1.0 / MISFIT;
    }
    if (differs) {
        bfgs_reset(&l->bfgs, 1.0);
        vector_copy(l->bfgs.dim, diagonal, l->bfgs.shape);
    }
}

static Code prepare_metric(Learned *l, Snapshot *snapshot, Index s) {
    Driver *driver = l->schedule.driver;
    Locality *locality = &driver->locality;
    const bool last_try = l->failures == MAX_FAILURES - 1;
    const bool crawled = l->schedule.condg.crawled && l->next_curvature == 0;
    const bool overdue =
        !l->differences && (crawled || l->gradients >= FIRST_MEASUREMENT + l->next_curvature);
    if (!locality->fresh && (last_try || overdue)) {
        TRY(locality_measure(locality, driver->source, driver->set, snapshot));
        TRY(l->differences ? certify(driver, snapshot) : OK);
        l->next_curvature = 3 * l->gradients;
    }
    if (s == 1) {
        bfgs_reset(&l->bfgs, first_scale(snapshot));
    }
    if (locality->fresh) {
        adopt(l, locality->weights, last_try);
        locality->fresh = false;
    }
    TRY(choose_subspace(l, snapshot));
    TRY(l->differences ? measure_shape(l, snapshot) : OK);
    return bfgs_select(&l->bfgs, l->working.subspace);
}

/* The steps after the first that the effort buys, while leaving the budget room for a snapshot. */
static Index count_steps(const Learned *l, const Batch *batch) {
    const Driver *driver = l->schedule.driver;
    const Context *context = driver->context;
    const double n = (double)driver->objective->n;
    const double rows = batch ? (double)batch->count : n;
    const double snapshot_cost = l->differences ? n * ((double)driver->set->dim + 1.0) : n;
    const double step_cost = l->differences ? rows * ((double)l->working.subspace.dim + 2.0) : rows;
    if (!batch && !(l->differences && l->working.subspace.coordinates)) {
        return 0;
    }
    const Counter counter = l->differences ? COUNT_VALUES : COUNT_GRADIENTS;
    const double left = (double)(context->limits[counter] - context->counts[counter]);
    const double spend =
        smaller((batch ? BATCH_EFFORT : EFFORT) * snapshot_cost, 0.5 * left - snapshot_cost);
    return (Index)clamp(spend / step_cost, 0.0, MAX_STEPS);
}

static void judge_batch(Learned *l, double model_fall, double fall, double error) {
    if (fall < BATCH_FIDELITY * model_fall - error) {
        l->batch = NULL;
    }
}

/* After the batch's steps, f itself judges their sum, and takes over for `more` steps. */
static Code leave_batch(Learned *l, Index t, Index more, double *iterate) {
    const Snapshot *snapshot = l->search.snapshot;
    const double model_fall = l->first_value - l->search.value;
    l->epoch->batch = NULL;
    TRY(line_search_begin(&l->search, l->schedule.driver->source));
    TRY(line_search_run(&l->search, iterate, false));
    judge_batch(l, model_fall, snapshot->value - l->search.value, snapshot->value_error);
    l->epoch->steps = t + (l->search.value < snapshot->value ? more : 0);
    return OK;
}

static Code search(Schedule *schedule, Index t, double *iterate) {
    Learned *l = (Learned *)schedule;
    Source *source = schedule->driver->source;
    Epoch *e = l->epoch;
    TRY(line_search_run(&l->search, iterate, true));
    if (vector_equal(e->subspace.dim, iterate, l->search.x)) {
        e->steps = t;
    }
    const Index more = e->batch && t == e->steps ? count_steps(l, NULL) : 0;
    if (more >= WORTHWHILE_STEPS) {
        TRY(leave_batch(l, t, more, iterate));
    }
    if (t < e->steps) {
        /* The source keeps this for the next blend. If it is not finite, `settle` backs off. */
        vector_scatter(e->subspace, iterate, l->search.point);
        TRY(source->batch(source, e->batch, e->subspace, l->search.point,
                          e->batch ? l->search.snapshot->x : NULL, l->vertex));
        e->steps = vector_finite(e->subspace.dim, l->vertex) ? e->steps : t;
    }
    return OK;
}

static Code plan(Schedule *schedule, Index s, Snapshot *snapshot, Epoch *epoch) {
    Learned *l = (Learned *)schedule;
    Driver *driver = schedule->driver;
    if (l->failures >= MAX_FAILURES || driver->idle_epochs >= MAX_IDLE_EPOCHS + s / 8) {
        driver->blocked = l->unblocked < MAX_FAILURES;
        return driver_stall(driver, snapshot);
    }
    TRY(prepare_metric(l, snapshot, s));
    const Index steps = 1 + count_steps(l, l->batch);
    *epoch = (Epoch){.steps = steps,
                     .subspace = l->working.subspace,
                     .set = l->working.set,
                     .metric = &l->bfgs.metric,
                     .restart = true,
                     .search = l->differences || steps > 1 ? search : NULL,
                     .batch = steps > 1 ? l->batch : NULL,
                     .alpha = 1.0,
                     .gamma = 1.0,
                     .inner_tolerance = FORCING * judge_room(driver, snapshot, 0.0),
                     .share = 1.0};
    l->epoch = epoch;
    l->search.epoch = epoch;
    l->search.snapshot = snapshot;
    l->search.thorough = l->differences && epoch->subspace.dim > 2;
    l->search.blocked = false;
    TRY(line_search_begin(&l->search, driver->source));
    l->steps_taken = 1;
    l->first_value = l->search.value;
    return OK;
}

/* Learns the pair from where the step started to x. The vectors are whole, or on the subspace. */
static Code learn(Learned *l, const double *x, const double *gradient, bool whole) {
    const Subspace subspace = l->epoch->subspace;
    vector_fill(l->bfgs.dim, 0.0, l->step);
    vector_fill(l->bfgs.dim, NAN, l->change);
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        l->step[j] = x[whole ? j : i] - l->search.x[i];
        l->change[j] = gradient[whole ? j : i] - l->search.gradient[i];
    }
    return bfgs_update(&l->bfgs, l->step, l->change);
}

/* Learns from the blend, and makes this step the last if the working set has little left. */
static Code observe(Schedule *schedule, const Snapshot *snapshot, const double *query_point,
                    const double *blend) {
    Learned *l = (Learned *)schedule;
    Epoch *e = l->epoch;
    const Index dim = e->subspace.dim;
    l->steps_taken++;
    l->gradients += !e->batch;
    TRY(learn(l, query_point, blend, false));
    vector_copy(dim, query_point, l->search.x);
    vector_copy(dim, blend, l->search.gradient);
    double gap = 0.0;
    TRY(set_gap(e->set, blend, query_point, l->vertex, &gap));
    e->inner_tolerance = clamp(FORCING * gap, 0.0, e->inner_tolerance);
    bool done = gap <= (e->batch ? BATCH_GOAL : GOAL) * snapshot->gap ||
                gap <= judge_threshold(schedule->driver, snapshot->value);
    if (l->differences &&
        !differences_resolve(l->differences, e->subspace, query_point, l->vertex, gap)) {
        done = !differences_sharpen(l->differences, e->subspace) || e->batch || done;
    }
    e->steps = done ? l->steps_taken : e->steps;
    return OK;
}

/* Makes `next` the last snapshot again, without paying for it again. */
static Code stay(Learned *l, const Snapshot *previous, Snapshot *next) {
    Driver *driver = l->schedule.driver;
    next->value = previous->value;
    next->value_error = previous->value_error;
    vector_copy(next->size, previous->gradient, next->gradient);
    if (driver->objective->intercepts > 0) { /* they belong to the last point evaluated */
        TRY(driver->source->value(driver->source, next));
    }
    if (l->differences) { /* its probes may have moved elsewhere, and new ones may do better */
        TRY(driver->source->gradient(driver->source, next));
    }
    return certify(driver, next);
}

static Code settle(Schedule *schedule, const Snapshot *previous, Snapshot *next) {
    Learned *l = (Learned *)schedule;
    Driver *driver = schedule->driver;
    const bool sampled = l->epoch->batch != NULL;
    double share = 1.0;
    TRY(safeguard_shorten(driver, previous, next, &share, &l->search.blocked));
    const double fall = share > 0.0 ? previous->value - next->value : 0.0;
    const bool stuck = share == 0.0 || (share < 0.01 && fall <= previous->value_error);
    l->gradients++;
    l->failures = stuck && !sampled ? l->failures + 1 : 0;
    l->unblocked = l->search.blocked ? 0 : l->unblocked + 1;
    if (sampled) {
        judge_batch(l, l->first_value - l->search.value, fall, previous->value_error);
        const bool spent = l->steps_taken < WORTHWHILE_STEPS && next->gap > BRISK * previous->gap;
        l->batch = share < BATCH_FIDELITY || spent || driver->idle_epochs >= 2 ? NULL : l->batch;
    }
    const bool doubt = l->failures > 0 || driver->idle_epochs == DOUBT_EPOCHS;
    if (doubt && l->differences) {
        differences_sharpen(l->differences, l->epoch->subspace);
        differences_doubt(l->differences);
    }
    TRY(share == 0.0 ? stay(l, previous, next) : OK);
    TRY(doubt && !l->differences ? exact_source_doubt(driver->source, next) : OK);
    if (l->steps_taken > 1 && !sampled) {
        return share == 1.0 ? learn(l, next->x, next->gradient, true) : OK;
    }
    vector_subtract(next->size, next->x, previous->x, l->step);
    vector_subtract(next->size, next->gradient, previous->gradient, l->change);
    return bfgs_update(&l->bfgs, l->step, l->change);
}

/* The rows of the batch, or zero if it could not be both much smaller than f and much like it. */
static Index choose_batch(const Driver *driver) {
    const Objective *objective = driver->objective;
    const double n = (double)objective->n;
    const double usual = clamp(5.0 * (double)objective->dim, BATCH_SHARE * n, 0.2 * n);
    const double rows = driver_option(driver, "batch_size", usual >= 20.0 ? usual : n);
    const bool possible =
        objective->batch_evaluate || (driver->order == 0 && objective->intercepts == 0);
    return possible && rows < n ? (Index)rows : 0;
}

static Code choose_source(Learned *l) {
    Driver *driver = l->schedule.driver;
    const Index rows = choose_batch(driver);
    if (rows == 0 && driver->order == 1) {
        return OK;
    }
    Cache *cache = NULL;
    TRY(cache_create(driver->objective, rows, &cache));
    l->batch = rows > 0 ? &cache->part : NULL;
    l->search.objective = &cache->objective;
    if (driver->order == 1) {
        return exact_source_create(&cache->objective, driver->set, &driver->source);
    }
    TRY(differences_create(cache, driver->set, &l->differences));
    l->differences->tol = driver->tol;
    l->differences->atol = judge_threshold(driver, 0.0);
    l->differences->smoothing = driver_option(driver, "smoothing", 0.0);
    driver->source = &l->differences->source;
    return OK;
}

Code arcs_learned(Driver *driver, const double *start) {
    Context *context = driver->context;
    const Index dim = driver->objective->dim;
    Learned l = {.schedule = {.driver = driver,
                              .condg = {.corrective = true},
                              .plan = plan,
                              .observe = observe,
                              .settle = settle},
                 .bfgs = {.learns_shape = driver->order == 1},
                 .search = {.objective = driver->objective, .condg = &l.schedule.condg},
                 .unblocked = MAX_FAILURES};
    RESERVE(context, l.step, dim);
    RESERVE(context, l.change, dim);
    RESERVE(context, l.vertex, dim);
    RESERVE(context, l.shaped, dim);
    TRY(bfgs_create(context, dim, &l.bfgs));
    TRY(choose_source(&l));
    return arcs_run(&l.schedule, start);
}
