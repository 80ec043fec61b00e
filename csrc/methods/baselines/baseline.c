/* The parts from which CGS, SCGS, STORC, SPIDER-CGS, SFW and SVRF are put together. */
#include "methods/baselines/baseline.h"

#include "base/memory.h"

static Counter query_counter(const Run *run) {
    return run->settings.order == 1 ? COUNT_GRADIENTS : COUNT_VALUES;
}

static Code record(Baseline *baseline, bool snapshot) {
    Run *run = baseline->run;
    const Index *unrecorded = run->unrecorded + query_counter(run);
    const Index before = *unrecorded;
    vector_copy(run->objective->dim, baseline->output, baseline->snapshot.x);
    if (snapshot) {
        TRY(driver_evaluate(run, &baseline->snapshot));
        TRY(driver_record(run, &baseline->snapshot));
    } else {
        TRY(driver_monitor(run, &baseline->snapshot));
    }
    const Index for_value = run->settings.order == 0 ? run->objective->n : 0;
    baseline->unclaimed = index_max(*unrecorded - before - for_value, 0);
    baseline->fresh = true;
    baseline->queries = 0;
    return OK;
}

Code baseline_snapshot(Baseline *baseline) { return record(baseline, true); }

Code baseline_monitor(Baseline *baseline) {
    return baseline->queries >= baseline->run->objective->n ? record(baseline, false) : OK;
}

Code baseline_open(Run *run, const double *start, bool snapshots, Baseline **out) {
    const Index dim = run->objective->dim;
    Baseline *baseline = NULL;
    RESERVE_STATE(run, baseline);
    *out = baseline;
    baseline->run = run;
    baseline->batch_size = run->settings.batch_size;
    baseline->condg.corrective = run->settings.corrective;
    TRY(snapshot_reserve(run->objective, &baseline->snapshot));
    RESERVE(run->context, baseline->iterate, dim);
    RESERVE(run->context, baseline->query_point, dim);
    RESERVE(run->context, baseline->output, dim);
    RESERVE(run->context, baseline->gradient, dim);
    RESERVE(run->context, baseline->vertex, dim);
    vector_copy(dim, start, baseline->output);
    baseline_restart(baseline);
    TRY(record(baseline, snapshots));
    TRY(constants_find(run, &baseline->snapshot, &baseline->constants));
    return constants_diameter(run, &baseline->diameter);
}

double baseline_component_smoothness(const Baseline *baseline) {
    const Constants *constants = &baseline->constants;
    if (isnan(baseline->batch_size)) {
        return constants->component_smoothness;
    }
    /* The expected smoothness of the mean of b terms. */
    const double share = baseline->batch_size < (double)baseline->run->objective->n
                             ? 1.0 / baseline->batch_size
                             : 0.0;
    return constants->smoothness +
           share * (constants->component_smoothness - constants->smoothness);
}

void baseline_restart(Baseline *baseline) {
    vector_copy(baseline->snapshot.size, baseline->output, baseline->iterate);
    vector_copy(baseline->snapshot.size, baseline->output, baseline->query_point);
}

void baseline_query(Baseline *baseline, double alpha) {
    vector_copy(baseline->snapshot.size, baseline->output, baseline->query_point);
    vector_approach(baseline->snapshot.size, alpha, baseline->iterate, baseline->query_point);
}

static Code ask(Baseline *baseline, const Batch *batch, const double *reference, double *out) {
    Run *run = baseline->run;
    baseline->fresh = false;
    baseline->queries += (reference ? 2 : 1) * batch_size(run->objective, batch);
    return run->source->batch(run->source, batch, (Subspace){baseline->snapshot.size, NULL},
                              baseline->query_point, reference, out);
}

Code baseline_full_gradient(Baseline *baseline) {
    Run *run = baseline->run;
    const Snapshot *snapshot = &baseline->snapshot;
    if (!baseline->fresh || !vector_equal(snapshot->size, baseline->query_point, snapshot->x)) {
        return ask(baseline, NULL, NULL, baseline->gradient);
    }
    /* The last record holds this gradient, so it was not spent on the history alone after all. */
    vector_copy(snapshot->size, snapshot->gradient, baseline->gradient);
    run->unrecorded[query_counter(run)] -= baseline->unclaimed;
    baseline->fresh = false;
    baseline->queries += run->objective->n;
    return OK;
}

static Code draw(Baseline *baseline, double published, const Batch **batch) {
    const Objective *objective = baseline->run->objective;
    const double size = isnan(baseline->batch_size) ? ceil(published) : baseline->batch_size;
    const Index count = size < (double)objective->n ? (Index)larger(size, 1.0) : objective->n;
    return sampler_draw(&baseline->sampler, objective, count, batch);
}

Code baseline_sample(Baseline *baseline, double published) {
    const Batch *batch = NULL;
    TRY(draw(baseline, published, &batch));
    return batch ? ask(baseline, batch, NULL, baseline->gradient)
                 : baseline_full_gradient(baseline);
}

Code baseline_difference(Baseline *baseline, double published, const double *reference,
                         const double *known) {
    const Batch *batch = NULL;
    TRY(draw(baseline, published, &batch));
    if (!batch) {
        return baseline_full_gradient(baseline);
    }
    double *change = baseline->vertex; /* `known` may be the gradient itself */
    TRY(ask(baseline, batch, reference, change));
    for (Index j = 0; j < baseline->snapshot.size; j++) {
        baseline->gradient[j] = known[j] + change[j];
    }
    return OK;
}

Code baseline_slide(Baseline *baseline, double alpha, double gamma, double eta) {
    const Subproblem subproblem = {.term = baseline->run->term,
                                   .gradient = baseline->gradient,
                                   .centre = baseline->iterate,
                                   .gamma = gamma,
                                   .tolerance = eta};
    TRY(condg_solve(&baseline->condg, &subproblem, baseline->iterate));
    vector_approach(baseline->snapshot.size, alpha, baseline->iterate, baseline->output);
    return context_poll(baseline->run->context);
}

Code baseline_frank_wolfe(Baseline *baseline, double alpha) {
    TRY(set_lmo(baseline->run->term->set, baseline->gradient, baseline->vertex));
    vector_approach(baseline->snapshot.size, alpha, baseline->vertex, baseline->output);
    vector_copy(baseline->snapshot.size, baseline->output, baseline->query_point);
    return context_poll(baseline->run->context);
}

Code baseline_bound_start(Baseline *baseline, double lipschitz) {
    /* A user who understates D to tighten CondG should not lose the start by it. */
    const double diameter = larger(baseline->run->term->set->diameter, baseline->diameter);
    if (baseline->snapshot.gap <= 0.5 * lipschitz * diameter * diameter) {
        return OK;
    }
    vector_copy(baseline->snapshot.size, baseline->snapshot.vertex, baseline->output);
    return baseline_snapshot(baseline);
}
