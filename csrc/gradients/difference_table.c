/* Gathers the coordinates' probes into rounds, with steps that suit the precision of f. */
#include "gradients/difference_table.h"

#include "base/memory.h"

enum { MAX_ROUNDS = 16 };
/* A coordinate wants room for this many central steps, on a length that its rounding cannot hide.
 */
static const double ROOM = 8.0;
static const double LEAST_LENGTH = 1e-6;
/* Tilts of up to this many forward steps are shared by a round of such probes. */
static const double SHARED_TILT = 30.0;

/* Where f vanishes, rounding x still leaves an error. Only what
 * stands clear of the noise counts, or the noise would feed on itself. */
double table_size_of_f(const Differences *d, const double *x, double value) {
    double size = fabs(value) + (d->snapshots <= 1 ? d->noise.variation : 0.0);
    for (Index j = 0; j < d->set->dim; j++) {
        const double magnitude = source_magnitude(&d->source, j, x[j]);
        const double blur = 64.0 * DBL_EPSILON * magnitude; /* a few units in the last place */
        const Axis *axis = d->axes + j;
        size += (axis->slope + (axis->resolved ? axis->curvature * blur : 0.0)) * magnitude;
    }
    return size;
}

bool table_is_noisy(const Differences *d) {
    return !noise_is_rounding(&d->noise, d->measured_size);
}

/* Rounding shrinks with f, but other noise is taken to stay until it is measured again. */
Precision table_precision(const Differences *d, const double *x, double value) {
    const double size = table_size_of_f(d, x, value);
    const bool shrinks = !table_is_noisy(d) && d->measured_size > size;
    return precision_new(size, d->noise.level * (shrinks ? size / d->measured_size : 1.0),
                         d->smoothing);
}

bool table_holds(const Differences *d, const double *x) {
    return d->here.open && vector_equal(d->set->dim, d->here.probes.x, x);
}

Code table_open(Differences *d, const double *x, double value) {
    d->here.open = d->here.borrowed = false;
    d->precision = table_precision(d, x, value);
    for (Index j = 0; d->lengths && j < d->set->dim; j++) {
        const double length = axis_length(d->axes + j, &d->precision);
        const double size = larger(d->axes[j].typical, d->source.largest[j]);
        d->lengths[j] = larger(smaller(length, size), LEAST_LENGTH * fabs(x[j]));
    }
    TRY(probes_open(&d->here.probes, &d->source, x, value, d->lengths,
                    ROOM * d->precision.central_share));
    RESERVE(d->set->context, d->here.stencils, d->set->dim);
    d->here.open = true;
    for (Index j = 0; j < d->set->dim; j++) {
        d->here.stencils[j] = (Stencil){.x = x[j], .bounds = d->here.probes.bounds[j]};
    }
    return OK;
}

/* Lists the probes that are wanted and not yet made. */
static Index place(Differences *d, Subspace subspace) {
    /* Steps differ a little each time, so that no probe repeats, nor does its rounding error. */
    const double jitter =
        d->smoothing > 0.0 ? 1.0 : 0.9 + 0.2 * random_uniform(&d->set->context->random);
    Index count = 0;
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        Stencil *stencil = d->here.stencils + j;
        const unsigned fresh =
            stencil_place(stencil, d->axes + j, &d->precision, d->wanted[j], jitter);
        d->fresh[j] = (unsigned char)fresh;
        for (unsigned slot = 0; fresh >> slot; slot++) {
            d->coordinates[count] = j;
            d->positions[count] = stencil->positions[slot];
            count += (fresh >> slot) & 1U;
        }
    }
    return count;
}

static bool is_forward(const Differences *d, Subspace subspace) {
    unsigned fresh = 0;
    for (Index i = 0; i < subspace.dim; i++) {
        fresh |= d->fresh[subspace_at(subspace, i)];
    }
    return fresh == FORWARD;
}

Code table_refine(Differences *d, Subspace subspace) {
    bool settled = false;
    for (int round = 0; !settled && round < MAX_ROUNDS; round++) {
        const Perturbations probes = {place(d, subspace), d->coordinates, d->positions};
        if (probes.count == 0) {
            break;
        }
        const double shared =
            is_forward(d, subspace) ? SHARED_TILT * d->precision.forward_share : 0.0;
        TRY(probes_evaluate(&d->here.probes, &probes, shared, d->values));
        const double *next = d->values;
        settled = true;
        for (Index i = 0; i < subspace.dim; i++) {
            const Index j = subspace_at(subspace, i);
            const unsigned fresh = d->fresh[j];
            Stencil *stencil = d->here.stencils + j;
            for (unsigned slot = 0; fresh >> slot; slot++) {
                stencil->values[slot] = (fresh >> slot) & 1U ? *next++ : stencil->values[slot];
            }
            if (fresh &&
                !stencil_read(stencil, d->axes + j, &d->precision, fresh, d->here.probes.value)) {
                settled = false;
            }
            if (isfinite(stencil->gradient)) {
                d->gradient[j] = stencil->gradient;
            }
        }
    }
    return OK;
}

void table_read_again(Differences *d) {
    for (Index j = 0; j < d->set->dim; j++) {
        Stencil *stencil = d->here.stencils + j;
        if (stencil->known) {
            stencil_read(stencil, d->axes + j, &d->precision, 0, d->here.probes.value);
        }
    }
}

Code table_estimate(Differences *d, Subspace subspace) {
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        d->wanted[j] = d->axes[j].central || d->smoothing > 0.0 ? CENTRAL : FORWARD;
    }
    return table_refine(d, subspace);
}

Code table_start_over(Differences *d, const Snapshot *snapshot) {
    TRY(table_open(d, snapshot->x, snapshot->value));
    return table_estimate(d, (Subspace){d->set->dim, NULL});
}
