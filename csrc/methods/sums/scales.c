/* The default's own sources do the measuring, on an objective made of the batch. */
#include "methods/sums/scales.h"

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    return nest_peek(((Scales *)objective)->nest, 0, x, value, gradient);
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    (void)batch;
    Nest *nest = ((Scales *)objective)->nest;
    return nest->base->perturbed_values(nest->base, &nest->shells[0].batch, x, moves, values);
}

static Code from_values(Scales *scales, const Run *run, double *curvature) {
    Snapshot *snapshot = &scales->snapshot;
    Nest *nest = scales->nest;
    if (!scales->differences) {
        Cache *cache = NULL;
        TRY(cache_create(&scales->objective, &cache));
        TRY(differences_create(cache, run->term, &scales->differences));
    }
    Differences *d = scales->differences;
    d->smoothing = given_or(run->settings.smoothing, 0.0);
    TRY(d->source.value(&d->source, snapshot));
    TRY(d->source.gradient(&d->source, snapshot));
    TRY(differences_curve(d, (Subspace){snapshot->size, NULL}, false, snapshot->gradient));
    nest->noise = d->precision.noise / d->precision.size;
    for (Index j = 0; j < snapshot->size; j++) {
        const Axis *axis = d->axes + j;
        nest->steps[j] = given_or(run->settings.smoothing,
                                  d->precision.forward_share * axis_length(axis, &d->precision));
        curvature[j] = axis->resolved ? axis->curvature : 0.0;
    }
    return OK;
}

static Code from_gradients(Scales *scales, const Run *run, double *curvature) {
    Snapshot *snapshot = &scales->snapshot;
    Source *source = NULL;
    Locality locality = {0};
    TRY(exact_source_create(&scales->objective, run->term, &source));
    TRY(source->value(source, snapshot));
    TRY(source->gradient(source, snapshot));
    TRY(term_lmo(run->term, snapshot->gradient, snapshot->x, snapshot->vertex));
    TRY(locality_measure_curvature(&locality, source, snapshot));
    vector_copy(snapshot->size, locality.curvature, curvature);
    return OK;
}

Code scales_measure(Scales *scales, Nest *nest, const Run *run, const double *x,
                    double *curvature) {
    const Objective *base = nest->base;
    scales->nest = nest;
    scales->objective = (Objective){run->context,
                                    nest->sizes[0],
                                    base->dim,
                                    .has_values = base->has_values,
                                    .fused = base->fused && !nest->steps,
                                    .evaluate = evaluate,
                                    .perturbed_values = perturbed_values};
    TRY(snapshot_reserve(&scales->objective, &scales->snapshot));
    vector_copy(base->dim, x, scales->snapshot.x);
    return (nest->steps ? from_values : from_gradients)(scales, run, curvature);
}
