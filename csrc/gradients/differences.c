/* Decides how accurate a snapshot's differences must be, and measures their errors. */
#include "gradients/differences.h"

#include "base/memory.h"
#include "gradients/noise_level.h"
#include "gradients/second_differences.h"

/* An examination measures the noise at most this often. */
enum { MOST_TURNS = 3 };
/* A gradient is accurate enough while the gap is this many times its error. */
static const double FORWARD_MARGIN = 20.0;
static const double CENTRAL_MARGIN = 2.0;
/* A coordinate at rest needs no better gradient if this many errors would leave it there. */
static const double RESTING_MARGIN = 100.0;
/* A curvature is measured again if f was this many times larger where it was. */
static const double STALE = 1e3;

static Subspace whole(const Differences *d) { return (Subspace){d->set->dim, NULL}; }

static void widen_reach(Differences *d, const double *point) {
    const double largest = vector_largest(d->set->dim, point);
    if (largest > d->reach || d->snapshots == 0) {
        d->reach = larger(largest, d->reach);
        for (Index j = 0; j < d->set->dim; j++) {
            d->axes[j].extent = coordinate_extent(d->set, j, d->reach > 0.0 ? 2.0 * d->reach : 1.0);
        }
    }
}

static void read_gradient(const Differences *d, Snapshot *snapshot) {
    for (Index j = 0; j < d->set->dim; j++) {
        snapshot->gradient[j] = d->here.stencils[j].gradient;
    }
}

static double error_along(const Differences *d, Subspace subspace, const double *x,
                          const double *y) {
    double error = 0.0;
    for (Index i = 0; i < subspace.dim; i++) {
        error += d->here.stencils[subspace_at(subspace, i)].error * fabs(x[i] - y[i]);
    }
    return error;
}

/* The gap of the gradient moved by `factor` times its errors, with signs in no particular order. */
static Code shaken_gap(Differences *d, const Snapshot *snapshot, double factor, double *gap) {
    const Index dim = d->set->dim;
    Random signs = {(uint64_t)d->snapshots};
    for (Index j = 0; j < dim; j++) {
        const double sign = random_bits(&signs) & 1U ? factor : -factor;
        d->scratch[j] = snapshot->gradient[j] + sign * d->here.stencils[j].error;
    }
    TRY(term_gap(d->source.term, d->scratch, snapshot->x, snapshot->vertex, gap));
    widen_reach(d, snapshot->vertex);
    return OK;
}

/* The errors count along the way to the vertex, and by how far they could change that vertex. */
static Code weigh_errors(Differences *d, Snapshot *snapshot, double *gap) {
    read_gradient(d, snapshot);
    *gap = NAN;
    if (!vector_finite(d->set->dim, snapshot->gradient)) {
        return OK;
    }
    double shaken[2];
    TRY(shaken_gap(d, snapshot, 1.0, shaken));
    TRY(shaken_gap(d, snapshot, -1.0, shaken + 1));
    TRY(shaken_gap(d, snapshot, 0.0, gap));
    d->gap_error = larger(error_along(d, whole(d), snapshot->x, snapshot->vertex),
                          larger(shaken[0], shaken[1]) - *gap);
    return OK;
}

/* Raises to `accuracy` the coordinates that are not safely at rest. */
static Code escalate(Differences *d, const Snapshot *snapshot, Accuracy accuracy) {
    const Index dim = d->set->dim;
    double *priority = d->scratch + dim;
    memset(d->wanted, d->set->screening ? 0 : (int)accuracy, (size_t)dim);
    for (int turn = 0; d->set->screening && turn < 3; turn++) {
        const double factor = turn == 0 ? 0.0 : turn == 1 ? RESTING_MARGIN : -RESTING_MARGIN;
        for (Index j = 0; j < dim; j++) {
            d->scratch[j] =
                snapshot->gradient[j] + (d->wanted[j] ? 0.0 : factor * d->here.stencils[j].error);
        }
        d->set->screening->rank(d->set, snapshot->x, d->scratch, priority);
        for (Index j = 0; j < dim; j++) {
            d->wanted[j] = priority[j] >= 0.0 ? accuracy : d->wanted[j];
        }
    }
    for (Index j = 0; j < dim; j++) {
        d->axes[j].central = d->axes[j].central || d->wanted[j];
    }
    return table_refine(d, whole(d));
}

/* Measures the curvatures that are unknown, or were found where f was larger than `stale`. */
static Code curve(Differences *d, Subspace subspace, double stale) {
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        d->wanted[j] = d->axes[j].curved_at > stale || d->axes[j].curvature == 0.0 ? CURVED : 0;
    }
    return table_refine(d, subspace);
}

Code differences_curve(Differences *d, Subspace subspace, bool again, double *gradient) {
    TRY(curve(d, subspace, again ? -INFINITY : INFINITY));
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        gradient[j] = isnan(gradient[j]) ? gradient[j] : d->gradient[j];
    }
    return OK;
}

/* Before a gap may end the solve, all that its error rests on is measured here. */
static Code check_errors(Differences *d, Snapshot *snapshot, bool noise_is_fresh) {
    bool changed = false;
    TRY(d->here.borrowed ? table_start_over(d, snapshot) : OK);
    TRY(curve(d, whole(d), STALE * d->precision.size));
    read_gradient(d, snapshot);
    TRY(noise_is_fresh ? OK : noise_level_measure(d, snapshot, &changed));
    TRY(changed ? table_start_over(d, snapshot) : OK);
    TRY(d->base->rounding ? OK : noise_level_seek_steps(d, snapshot));
    read_gradient(d, snapshot);
    if (vector_finite(d->set->dim, snapshot->gradient)) {
        TRY(escalate(d, snapshot, CHECKED));
    }
    return OK;
}

static Code first_estimate(Differences *d, Snapshot *snapshot, bool measure) {
    bool changed = d->doubted;
    bool rounded = false;
    if (d->snapshots == 1 && !d->base->rounding && d->smoothing == 0.0) {
        TRY(noise_level_find_rounding(d, snapshot, &rounded));
    }
    measure = measure && !rounded;
    TRY(measure ? noise_level_measure(d, snapshot, &changed) : OK);
    if (d->snapshots == 1 && d->smoothing == 0.0 && !d->set->costly) {
        TRY(noise_stop_if_swamped(d->base, snapshot, &d->noise));
    }
    if (changed || d->doubted || !table_holds(d, snapshot->x)) {
        TRY(table_open(d, snapshot->x, snapshot->value));
    } else if (d->snapshots == 1) {
        table_read_again(d);
    }
    d->doubted = false;
    TRY(table_estimate(d, whole(d)));
    if (d->snapshots == 1 && table_is_noisy(d)) { /* look again once the lengths are known */
        TRY(differences_curve(d, whole(d), false, snapshot->gradient));
        TRY(noise_level_measure(d, snapshot, &changed));
        TRY(changed ? table_start_over(d, snapshot) : OK);
    }
    return OK;
}

/* Lengths, curvatures and noise were measured within the set, so a new size voids them. */
static void begin_level(Differences *d, const double *x) {
    d->snapshots = 0;
    d->reach = d->hidden_noise = 0.0;
    d->noise = (Noise){0};
    d->here.open = false;
    for (Index j = 0; j < d->set->dim; j++) {
        d->axes[j] = (Axis){.typical = typical_size(x[j]), .longest = INFINITY, .caution = 1.0};
    }
}

static Code gradient(Source *source, Snapshot *snapshot) {
    Differences *d = (Differences *)source;
    if (source_enters_level(source) || d->snapshots == 0) {
        begin_level(d, snapshot->x);
    }
    widen_reach(d, snapshot->x);
    TRY(source_track(source, snapshot));
    d->snapshots++;
    const bool measure = noise_level_is_due(d, snapshot->value);
    const double threshold = larger(d->atol, d->tol * fabs(snapshot->value));
    double gap = NAN;
    TRY(first_estimate(d, snapshot, measure));
    TRY(weigh_errors(d, snapshot, &gap));
    /* At a first point where f and its gradient both vanish, nothing shows the forward error. */
    const bool blind = d->snapshots == 1 &&
                       larger(fabs(snapshot->value), gap) < 0.1 * d->noise.variation &&
                       fabs(snapshot->value) < gap;
    if (blind || gap <= FORWARD_MARGIN * d->gap_error) {
        TRY(escalate(d, snapshot, CENTRAL));
        TRY(weigh_errors(d, snapshot, &gap));
    }
    if (gap <= larger(threshold, CENTRAL_MARGIN * d->gap_error)) {
        TRY(check_errors(d, snapshot, measure && d->snapshots > 1));
        TRY(weigh_errors(d, snapshot, &gap));
    }
    snapshot->value_error = larger(snapshot->value_error, 3.0 * d->precision.noise);
    return OK;
}

static void assess(Source *source, Snapshot *snapshot) {
    const Differences *d = (Differences *)source;
    snapshot->gap_error = d->gap_error;
    snapshot->noisy = noise_level_matters(d, snapshot->value);
}

/* Where a step had to be shortened, or found f unchanged, f may be straight to one side. Leaves in
 * `steps` the step over which it is, or zero. */
static Code find_straight_sides(Differences *d, const Snapshot *snapshot, double *steps) {
    const bool noisy = noise_level_matters(d, snapshot->value);
    for (Index j = 0; j < d->set->dim; j++) {
        Stencil *s = d->here.stencils + j;
        Axis *axis = d->axes + j;
        double step = 0.5 * axis->longest / axis->caution;
        double slope = NAN;
        const bool level = stencil_level_slots(s, snapshot->value) != 0;
        if (!noisy && d->wanted[j] && (axis->caution < 1.0 || level)) {
            TRY(straight_slope(&d->here.probes, j, step, d->precision.noise, &slope));
        }
        if (!noisy && d->wanted[j] && level && isnan(slope)) { /* a plateau may be narrower */
            step = 0.4 * axis->longest;
            TRY(straight_slope(&d->here.probes, j, step, d->precision.noise, &slope));
        }
        steps[j] = isfinite(slope) ? step : 0.0;
        if (isfinite(slope)) {
            s->gradient = slope;
            axis->slope = fabs(slope);
        }
    }
    if (vector_largest(d->set->dim, steps) > 0.0) {
        d->precision = table_precision(d, snapshot->x, snapshot->value);
    }
    return OK;
}

/* Trusts nothing that was learned on the way here. The curvature rests on the noise and the noise
 * on the curvature, so if one changes the other is measured again. The curvature comes last: one
 * found under a noise that has since proved false would make every step too short to feel f. */
static Code examine(Source *source, Snapshot *snapshot, Examination *found) {
    Differences *d = (Differences *)source;
    const Index dim = d->set->dim;
    bool changed = true;
    for (int turn = 0; changed; turn++) {
        const Precision before = d->precision = table_precision(d, snapshot->x, snapshot->value);
        for (Index j = 0; j < dim; j++) {
            d->scratch[j] = before.central_share * axis_length(d->axes + j, &before);
        }
        TRY(table_open(d, snapshot->x, snapshot->value));
        TRY(second_differences(&d->here.probes, &before, d->scratch, found->curvature));
        for (Index j = 0; j < dim; j++) {
            d->axes[j].curvature = found->curvature[j];
            d->axes[j].resolved =
                found->curvature[j] * d->scratch[j] * d->scratch[j] > 10.0 * before.noise;
            d->axes[j].longest = d->scratch[j];
            d->axes[j].caution = 1.0;
            d->axes[j].pinned = true;
        }
        if (turn == MOST_TURNS) {
            break;
        }
        d->noise.variation = 0.0;
        TRY(noise_level_measure(d, snapshot, &changed));
        changed = changed || d->precision.size < 0.01 * before.size;
    }
    TRY(table_start_over(d, snapshot));
    TRY(check_errors(d, snapshot, true));
    TRY(find_straight_sides(d, snapshot, d->scratch));
    for (Index j = 0; j < dim; j++) {
        Stencil *s = d->here.stencils + j;
        if (d->scratch[j] > 0.0) {
            s->error = d->precision.noise / d->scratch[j];
            found->curvature[j] = s->error / d->scratch[j];
        }
        found->errors[j] = d->wanted[j] ? s->error : 0.0; /* the others are safely at rest */
        d->axes[j].pinned = false;
    }
    TRY(weigh_errors(d, snapshot, &(double){0.0}));
    source_finish_value(source, snapshot);
    found->value_error = larger(snapshot->value_error, 3.0 * d->precision.noise);
    snapshot->value_error = found->value_error;
    found->noisy = noise_level_matters(d, snapshot->value);
    return OK;
}

/* It is asked only for f itself: batches have differences of their own, in methods/sums/. */
static Code batch_gradient(Source *source, const Batch *batch, Subspace subspace, const double *x,
                           const double *reference, double *out) {
    (void)batch, (void)reference;
    Differences *d = (Differences *)source;
    if (!table_holds(d, x)) {
        double value = NAN;
        TRY(source->objective->batch_evaluate(source->objective, NULL, x, &value, NULL));
        TRY(table_open(d, x, value));
    }
    TRY(table_estimate(d, subspace));
    for (Index i = 0; i < subspace.dim; i++) {
        out[i] = d->here.stencils[subspace_at(subspace, i)].gradient;
    }
    return OK;
}

bool differences_resolve(const Differences *d, Subspace subspace, const double *x,
                         const double *vertex, double gap) {
    return gap > FORWARD_MARGIN * error_along(d, subspace, x, vertex);
}

bool differences_sharpen(Differences *d, Subspace subspace) {
    bool any = false;
    for (Index i = 0; i < subspace.dim; i++) {
        any = any || !d->axes[subspace_at(subspace, i)].central;
        d->axes[subspace_at(subspace, i)].central = true;
    }
    return any;
}

static Code doubt(Source *source, Subspace subspace, Snapshot *snapshot) {
    (void)snapshot;
    Differences *d = (Differences *)source;
    differences_sharpen(d, subspace);
    d->doubted = true;
    return OK;
}

Code differences_create(Cache *cache, Term *term, Differences **out) {
    Objective *objective = &cache->objective;
    Context *context = objective->context;
    const Index dim = objective->dim;
    Differences *d = NULL;
    RESERVE(context, d, 1);
    d->source = (Source){.objective = objective,
                         .term = term,
                         .set = term->set,
                         .value = source_value,
                         .gradient = gradient,
                         .assess = assess,
                         .examine = examine,
                         .doubt = doubt,
                         .batch = batch_gradient};
    d->base = cache->base;
    d->lines = line_probes_new(d->base, &d->source);
    d->set = term->set;
    if (inequalities_exist(d->set)) {
        RESERVE(context, d->lengths, dim);
    }
    RESERVE(context, d->axes, dim);
    RESERVE(context, d->gradient, dim);
    RESERVE(context, d->wanted, dim);
    RESERVE(context, d->fresh, dim);
    RESERVE(context, d->coordinates, SLOTS * dim);
    RESERVE(context, d->positions, SLOTS * dim);
    RESERVE(context, d->values, SLOTS * dim);
    RESERVE(context, d->scratch, 2 * dim);
    *out = d;
    return OK;
}
