/* Each measurement leaves its level in the differences' `noise`. */
#include "gradients/noise_level.h"

/* A miss of up to this many roundings of f is no noise, in a change of the next many times that. */
static const double ONLY_ROUNDING = 30.0;
static const double CLEAR_OF_ROUNDING = 100.0;
/* Until the size of f is known it is taken to be so large that no slope shortens a step. */
static const double UNKNOWN_SIZE = 1e150;
/* A jump in f is sought over this share of each length. */
static const double JUMP_REACH = 0.02;
/* It is suspected where f bends this many times more than the probes have shown. */
static const double BEND_MARGIN = 10.0;

Code noise_level_measure(Differences *d, const Snapshot *snapshot, bool *changed) {
    Objective *objective = d->base;
    const Precision before = table_precision(d, snapshot->x, snapshot->value);
    if (objective->rounding) { /* a built-in objective, which is only rounded */
        d->noise = (Noise){.variation = objective->least_scale};
    } else {
        for (Index j = 0; j < d->set->dim; j++) {
            d->scratch[j] = axis_length(d->axes + j, &before);
        }
        const double rounding = DBL_EPSILON * table_size_of_f(d, snapshot->x, snapshot->value);
        TRY(noise_measure(&d->lines.objective, d->set, snapshot, d->scratch, rounding, &d->noise));
        for (Index j = 0; d->noise.share < 1.0 && j < d->set->dim; j++) {
            d->axes[j].typical = smaller(d->noise.share * d->scratch[j], d->axes[j].typical);
        }
    }
    d->noise.level = larger(d->noise.level, d->hidden_noise);
    /* A few values can make noise look smaller than it is, though hardly a hundred times. */
    if (d->noise.level > 0.01 * before.noise) {
        d->noise.level = larger(d->noise.level, 0.7 * before.noise);
    }
    d->measured_value = fabs(snapshot->value);
    d->measured_size = table_size_of_f(d, snapshot->x, snapshot->value);
    d->precision = table_precision(d, snapshot->x, snapshot->value);
    *changed = d->precision.noise > 10.0 * before.noise ||
               d->precision.noise < 0.01 * before.noise ||
               (d->snapshots == 1 && d->noise.share < 1.0);
    return OK;
}

static bool is_flat(const Stencil *s, double value) {
    return s->known != 0 && stencil_level_slots(s, value) == s->known;
}

Code noise_level_seek_steps(Differences *d, Snapshot *snapshot) {
    bool any = false;
    for (Index j = 0; j < d->set->dim; j++) {
        d->scratch[j] = is_flat(d->here.stencils + j, snapshot->value) ? d->axes[j].extent : 0.0;
        any = any || d->scratch[j] > 0.0;
    }
    Noise noise = {0};
    TRY(any ? noise_measure(&d->lines.objective, d->set, snapshot, d->scratch, d->precision.noise,
                            &noise)
            : OK);
    if (!noise.stepped || noise.level <= 10.0 * d->precision.noise) {
        double root = 0.0; /* of the most that a convex f with these curvatures could bend */
        for (Index j = 0; j < d->set->dim; j++) {
            d->scratch[j] = JUMP_REACH * axis_length(d->axes + j, &d->precision);
            root += sqrt(d->axes[j].curvature) * d->scratch[j];
        }
        TRY(noise_find_jump(&d->lines.objective, d->set, snapshot, d->scratch,
                            BEND_MARGIN * root * root, &noise.level));
    }
    if (noise.level > 10.0 * d->precision.noise) {
        d->noise.level = d->hidden_noise = noise.level;
        TRY(table_start_over(d, snapshot));
    }
    return OK;
}

bool noise_level_is_due(const Differences *d, double value) {
    const bool doubled = ((uint64_t)d->snapshots & (uint64_t)(d->snapshots - 1)) == 0;
    const bool moved = fabs(value) < 0.1 * d->measured_value && d->measured_value > d->noise.level;
    return d->snapshots == 1 || d->doubted || (table_is_noisy(d) && (doubled || moved));
}

Code noise_level_find_rounding(Differences *d, const Snapshot *snapshot, bool *found) {
    const Index dim = d->set->dim;
    d->noise.variation = UNKNOWN_SIZE;
    TRY(table_start_over(d, snapshot));
    d->noise.variation = 0.0;
    double variation = 0.0;
    double predicted = 0.0;
    bool settled = true; /* a slope whose probe was given up would excuse any miss */
    for (Index j = 0; j < dim; j++) {
        const Stencil *s = d->here.stencils + j;
        const double share = (0.2 + 0.6 * random_uniform(&d->set->context->random)) / (double)dim;
        d->scratch[j] = s->x + (s->known ? share * stencil_forward_step(s) : 0.0);
        settled = settled && (s->known || s->gradient == 0.0);
        predicted += s->gradient * (d->scratch[j] - s->x);
        d->axes[j].slope = 0.0; /* a probe may have gone far beyond where f is straight */
        variation += fabs(s->gradient) * smaller(d->axes[j].typical, d->axes[j].extent);
    }
    const double size = fabs(snapshot->value) + variation;
    const double allowed = ONLY_ROUNDING * DBL_EPSILON * size;
    double value = NAN;
    if (variation * sqrt(DBL_EPSILON) > CLEAR_OF_ROUNDING * allowed * (double)dim && settled &&
        !d->here.probes.tilts) {
        TRY(d->lines.objective.evaluate(&d->lines.objective, d->scratch, &value, NULL));
    }
    *found = fabs(value - snapshot->value - predicted) <= allowed;
    if (*found) {
        d->noise = (Noise){.variation = variation, .share = 1.0};
        d->measured_value = fabs(snapshot->value);
        d->measured_size = table_size_of_f(d, snapshot->x, snapshot->value);
        d->precision = table_precision(d, snapshot->x, snapshot->value);
    }
    return OK;
}

bool noise_level_matters(const Differences *d, double value) {
    double terms = 0.0;
    for (Index j = 0; table_is_noisy(d) && j < d->set->dim; j++) {
        terms += d->axes[j].curvature * d->source.largest[j] * d->source.largest[j];
    }
    return table_is_noisy(d) && !noise_is_cancellation(&d->noise, value, terms);
}
