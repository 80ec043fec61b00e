/* Algorithm 1 of Wei, Gu and Huang, "An Accelerated Variance-Reduced Conditional Gradient Sliding
 * Algorithm for First-order and Zeroth-order Optimization" (arXiv 2109.08858). */
#include "methods/arcs.h"

#include "base/memory.h"
#include "gradients/blend.h"

static Code reserve(Context *context, Index dim, Sequences *v) {
    RESERVE(context, v->anchor, dim);
    RESERVE(context, v->iterate, dim);
    RESERVE(context, v->query_point, dim);
    RESERVE(context, v->average, dim);
    RESERVE(context, v->blend, dim);
    RESERVE(context, v->mean, dim);
    return OK;
}

/* out = (a average + b anchor + c iterate) / (a + b + c), exact where the three agree */
static void combine(Index dim, const Sequences *v, double a, double b, double c, double *out) {
    const double total = a + b + c;
    for (Index j = 0; j < dim; j++) {
        const double x = v->iterate[j];
        out[j] = x + (a * (v->average[j] - x) + b * (v->anchor[j] - x)) / total;
    }
}

/* The inner loop. `point` is a whole vector that starts as the snapshot and ends as the next. */
static Code run_epoch(Schedule *schedule, Epoch *e, const Snapshot *snapshot, Sequences *v,
                      double *point) {
    const Index dim = e->subspace.dim;
    e->last = false;
    for (Index t = 1; !e->last; t++) {
        TRY(schedule->step(schedule, t, e));
        const double rest = 1.0 - e->alpha - e->p;
        const double growth = 1.0 + e->tau * e->gamma;

        combine(dim, v, growth * rest, growth * e->p, e->alpha, v->query_point);
        if (t == 1 && e->restart) { /* the query point is the snapshot, so the batch would cancel */
            vector_gather(e->subspace, snapshot->gradient, v->blend);
        } else {
            vector_scatter(e->subspace, v->query_point, point);
            TRY(blend_gradient(schedule->run->source, e->batch, e->subspace, point, snapshot,
                               v->blend));
            TRY(schedule->observe ? schedule->observe(schedule, v->query_point, v->blend) : OK);
        }
        const Subproblem subproblem = {e->term,  v->blend, v->iterate,         v->query_point,
                                       e->gamma, e->tau,   e->inner_tolerance, e->metric};
        TRY(schedule->solve ? schedule->solve(schedule, &subproblem, v->iterate)
                            : condg_solve(&schedule->condg, &subproblem, v->iterate));
        TRY(schedule->search ? schedule->search(schedule, v->iterate) : OK);
        combine(dim, v, rest, e->p, e->alpha, v->average);
        vector_approach(dim, t == 1 ? 1.0 : e->share, v->average, v->mean);
        TRY(context_poll(schedule->run->context));
    }
    vector_scatter(e->subspace, v->mean, point);
    return OK;
}

Code arcs_run(Schedule *schedule, const double *start) {
    Run *run = schedule->run;
    const Index dim = run->objective->dim;
    Snapshot *snapshot = &schedule->snapshot;
    Snapshot *next = &schedule->next;
    Sequences *v = &schedule->sequences;
    Epoch epoch = {.subspace = {dim, NULL}, .term = run->term};
    TRY(snapshot_reserve(run->objective, snapshot));
    TRY(snapshot_reserve(run->objective, next));
    vector_copy(dim, start, snapshot->x);
    TRY(schedule->begin ? schedule->begin(schedule, snapshot) : driver_evaluate(run, snapshot));

    for (Index s = 1;; s++) {
        TRY(driver_record(run, snapshot));
        TRY(schedule->plan(schedule, s, snapshot, &epoch));

        TRY(reserve(run->context, epoch.subspace.dim, v));
        vector_gather(epoch.subspace, snapshot->x, v->anchor);
        vector_copy(epoch.subspace.dim, v->anchor, v->average);
        if (s == 1 || epoch.restart) {
            vector_copy(epoch.subspace.dim, v->anchor, v->iterate);
        }
        vector_copy(dim, snapshot->x, next->x);
        TRY(run_epoch(schedule, &epoch, snapshot, v, next->x));
        TRY(schedule->settle ? schedule->settle(schedule, snapshot, next)
                             : driver_evaluate(run, next));
        const Snapshot previous = *snapshot;
        *snapshot = *next;
        *next = previous;
    }
}
