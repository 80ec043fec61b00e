/* The parts from which CGS, SCGS, STORC, SPIDER-CGS, SFW and SVRF are put together. */
#include "methods/rival.h"

#include "base/memory.h"

static Counter query_counter(const Driver *driver) {
    return driver->order == 1 ? COUNT_GRADIENTS : COUNT_VALUES;
}

static Code record(Rival *rival, bool snapshot) {
    Driver *driver = rival->driver;
    const Index *unrecorded = driver->unrecorded + query_counter(driver);
    const Index before = *unrecorded;
    vector_copy(driver->objective->dim, rival->output, rival->snapshot.x);
    if (snapshot) {
        TRY(driver_evaluate(driver, &rival->snapshot));
        TRY(driver_record(driver, &rival->snapshot));
    } else {
        TRY(driver_monitor(driver, &rival->snapshot));
    }
    const Index for_value = driver->order == 0 ? driver->objective->n : 0;
    rival->unclaimed = index_max(*unrecorded - before - for_value, 0);
    rival->fresh = true;
    rival->queries = 0;
    return OK;
}

Code rival_snapshot(Rival *rival) { return record(rival, true); }

Code rival_monitor(Rival *rival) {
    return rival->queries >= rival->driver->objective->n ? record(rival, false) : OK;
}

Code rival_open(Rival *rival, Driver *driver, const double *start, bool snapshots) {
    const Index dim = driver->objective->dim;
    rival->driver = driver;
    rival->batch_size = driver_option(driver, "batch_size", NAN);
    rival->condg.corrective = driver_option(driver, "corrective", 0.0) != 0.0;
    TRY(snapshot_reserve(driver->objective, &rival->snapshot));
    RESERVE(driver->context, rival->iterate, dim);
    RESERVE(driver->context, rival->query_point, dim);
    RESERVE(driver->context, rival->output, dim);
    RESERVE(driver->context, rival->gradient, dim);
    RESERVE(driver->context, rival->vertex, dim);
    vector_copy(dim, start, rival->output);
    rival_restart(rival);
    TRY(record(rival, snapshots));
    TRY(constants_find(driver, &rival->snapshot, &rival->constants));
    return constants_diameter(driver, &rival->diameter);
}

double rival_component_smoothness(const Rival *rival) {
    const Constants *constants = &rival->constants;
    if (isnan(rival->batch_size)) {
        return constants->component_smoothness;
    }
    /* The expected smoothness of the mean of b terms. */
    const double share =
        rival->batch_size < (double)rival->driver->objective->n ? 1.0 / rival->batch_size : 0.0;
    return constants->smoothness +
           share * (constants->component_smoothness - constants->smoothness);
}

void rival_restart(Rival *rival) {
    vector_copy(rival->snapshot.size, rival->output, rival->iterate);
    vector_copy(rival->snapshot.size, rival->output, rival->query_point);
}

void rival_query(Rival *rival, double alpha) {
    vector_copy(rival->snapshot.size, rival->output, rival->query_point);
    vector_approach(rival->snapshot.size, alpha, rival->iterate, rival->query_point);
}

static Code ask(Rival *rival, const Batch *batch, const double *reference, double *out) {
    Driver *driver = rival->driver;
    rival->fresh = false;
    rival->queries += (reference ? 2 : 1) * batch_size(driver->objective, batch);
    return driver->source->batch(driver->source, batch, (Subspace){rival->snapshot.size, NULL},
                                 rival->query_point, reference, out);
}

Code rival_full_gradient(Rival *rival) {
    Driver *driver = rival->driver;
    const Snapshot *snapshot = &rival->snapshot;
    if (!rival->fresh || !vector_equal(snapshot->size, rival->query_point, snapshot->x)) {
        return ask(rival, NULL, NULL, rival->gradient);
    }
    /* The last record holds this gradient, so it was not spent on the history alone after all. */
    vector_copy(snapshot->size, snapshot->gradient, rival->gradient);
    driver->unrecorded[query_counter(driver)] -= rival->unclaimed;
    rival->fresh = false;
    rival->queries += driver->objective->n;
    return OK;
}

static Code draw(Rival *rival, double published, const Batch **batch) {
    const Objective *objective = rival->driver->objective;
    const double size = isnan(rival->batch_size) ? ceil(published) : rival->batch_size;
    const Index count = size < (double)objective->n ? (Index)larger(size, 1.0) : objective->n;
    return sampler_draw(&rival->sampler, objective, count, batch);
}

Code rival_sample(Rival *rival, double published) {
    const Batch *batch = NULL;
    TRY(draw(rival, published, &batch));
    return batch ? ask(rival, batch, NULL, rival->gradient) : rival_full_gradient(rival);
}

Code rival_difference(Rival *rival, double published, const double *reference,
                      const double *known) {
    const Batch *batch = NULL;
    TRY(draw(rival, published, &batch));
    if (!batch) {
        return rival_full_gradient(rival);
    }
    double *change = rival->vertex; /* `known` may be the gradient itself */
    TRY(ask(rival, batch, reference, change));
    for (Index j = 0; j < rival->snapshot.size; j++) {
        rival->gradient[j] = known[j] + change[j];
    }
    return OK;
}

Code rival_slide(Rival *rival, double alpha, double gamma, double eta) {
    const Subproblem subproblem = {.set = rival->driver->set,
                                   .gradient = rival->gradient,
                                   .centre = rival->iterate,
                                   .gamma = gamma,
                                   .tolerance = eta};
    TRY(condg_solve(&rival->condg, &subproblem, rival->iterate));
    vector_approach(rival->snapshot.size, alpha, rival->iterate, rival->output);
    return context_poll(rival->driver->context);
}

Code rival_frank_wolfe(Rival *rival, double alpha) {
    TRY(set_lmo(rival->driver->set, rival->gradient, rival->vertex));
    vector_approach(rival->snapshot.size, alpha, rival->vertex, rival->output);
    vector_copy(rival->snapshot.size, rival->output, rival->query_point);
    return context_poll(rival->driver->context);
}

Code rival_bound_start(Rival *rival, double lipschitz) {
    /* A user who understates D to tighten CondG should not lose the start by it. */
    const double diameter = larger(rival->driver->set->diameter, rival->diameter);
    if (rival->snapshot.gap <= 0.5 * lipschitz * diameter * diameter) {
        return OK;
    }
    vector_copy(rival->snapshot.size, rival->snapshot.vertex, rival->output);
    return rival_snapshot(rival);
}
