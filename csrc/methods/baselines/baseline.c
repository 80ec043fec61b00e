/* The parts from which the methods with a fixed schedule are put together. */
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
    baseline->queries = baseline->values = 0;
    sliding_observe(&baseline->sliding, run, &baseline->snapshot);
    return OK;
}

Code baseline_snapshot(Baseline *baseline) { return record(baseline, true); }

Code baseline_monitor(Baseline *baseline) {
    const Objective *objective = baseline->run->objective;
    const Index worth = baseline->queries + baseline->values / (2 * objective->dim);
    return worth >= objective->n ? record(baseline, false) : OK;
}

Code baseline_begin(Baseline *baseline, Run *run, const double *start, bool snapshots) {
    const Index dim = run->objective->dim;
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
    return record(baseline, snapshots);
}

Code baseline_open(Baseline *baseline, Run *run, const double *start, bool snapshots) {
    TRY(baseline_begin(baseline, run, start, snapshots));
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

double baseline_step_smoothness(const Baseline *baseline, double *ratio) {
    const double printed = baseline_component_smoothness(baseline);
    const bool free = isnan(baseline->batch_size) && !sliding_is_printed(&baseline->run->settings);
    const double lipschitz = free ? baseline->constants.smoothness : printed;
    *ratio = printed / lipschitz;
    return lipschitz;
}

double baseline_longest_gradient(const Baseline *baseline) {
    const Snapshot *snapshot = &baseline->snapshot;
    return sqrt(vector_dot(snapshot->size, snapshot->gradient, snapshot->gradient)) +
           baseline->constants.smoothness * baseline->diameter;
}

void baseline_restart(Baseline *baseline) {
    baseline->sliding.restart = false;
    vector_copy(baseline->snapshot.size, baseline->output, baseline->iterate);
    vector_copy(baseline->snapshot.size, baseline->output, baseline->query_point);
}

Index baseline_next_step(Baseline *baseline, Index step) {
    if (!baseline->sliding.restart) {
        return step + 1;
    }
    baseline_restart(baseline);
    return 1;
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

bool baseline_is_full(const Baseline *baseline, double published) {
    return !(given_or(baseline->batch_size, ceil(published)) < (double)baseline->run->objective->n);
}

Code baseline_draw(Baseline *baseline, double published, const Batch **batch) {
    const Objective *objective = baseline->run->objective;
    const Index count = baseline_is_full(baseline, published)
                            ? objective->n
                            : (Index)larger(given_or(baseline->batch_size, ceil(published)), 1.0);
    return sampler_draw(&baseline->sampler, objective, count, batch);
}

Code baseline_sample(Baseline *baseline, double published) {
    const Batch *batch = NULL;
    TRY(baseline_draw(baseline, published, &batch));
    return batch ? ask(baseline, batch, NULL, baseline->gradient)
                 : baseline_full_gradient(baseline);
}

Code baseline_difference(Baseline *baseline, double published, const double *reference,
                         const double *known) {
    const Batch *batch = NULL;
    TRY(baseline_draw(baseline, published, &batch));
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

Code baseline_check_gradient(const Baseline *baseline) {
    return vector_finite(baseline->snapshot.size, baseline->gradient)
               ? OK
               : context_stop(baseline->run->context, NON_FINITE);
}

Code baseline_slide(Baseline *baseline, double alpha, double gamma, double eta) {
    const Subproblem subproblem = {.term = baseline->run->term,
                                   .gradient = baseline->gradient,
                                   .centre = baseline->iterate,
                                   .gamma = gamma,
                                   .tolerance = sliding_tolerance(&baseline->sliding, gamma, eta)};
    TRY(condg_solve(&baseline->condg, &subproblem, baseline->iterate));
    vector_approach(baseline->snapshot.size, alpha, baseline->iterate, baseline->output);
    return context_poll(baseline->run->context);
}

Code baseline_move(Baseline *baseline, double alpha, const double *target) {
    vector_approach(baseline->snapshot.size, alpha, target, baseline->output);
    vector_copy(baseline->snapshot.size, baseline->output, baseline->query_point);
    return context_poll(baseline->run->context);
}

Code baseline_frank_wolfe(Baseline *baseline, double alpha) {
    TRY(baseline_check_gradient(baseline));
    TRY(set_lmo(baseline->run->term->set, baseline->gradient, baseline->vertex));
    return baseline_move(baseline, alpha, baseline->vertex);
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
