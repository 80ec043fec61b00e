/* A method that meets no curvature lengthens its steps geometrically, so either sign soon shows. */
#include "driver/divergence.h"

#include "base/memory.h"

/* Far more than separates the units of any two variables. */
static const double RUNAWAY_GROWTH = 1e40;
/* By this growth x has lost the digits that tell one side of a row from the other. */
static const double UNRESOLVED_GROWTH = 1.0 / DBL_EPSILON;
/* Along a line on which f bends by less than this share of its diagonal, the bend is rounding. */
static const double LEAST_BEND = 1e-13;
/* An f that is left with this share of its first value is more likely in the flat valley of a
 * singular zero. If it has no end it will soon be negative. */
static const double FADED = 1e-8;
/* The line ends where f's slope has dropped to this share of its mean. */
static const double STRAIGHT = 0.5;

static double promise(const Divergence *d, const Snapshot *snapshot) {
    return vector_slope(snapshot->size, snapshot->gradient, d->anchor, snapshot->x) +
           (d->anchor_penalty - snapshot->penalty);
}

static bool is_flat(const Snapshot *snapshot, const double *curvature, const double *from,
                    double fall) {
    double bend = 0.0;
    for (Index j = 0; curvature && j < snapshot->size; j++) {
        bend += curvature[j] * (snapshot->x[j] - from[j]) * (snapshot->x[j] - from[j]);
    }
    return fall < LEAST_BEND * bend;
}

Code divergence_track(Divergence *d, Context *context, const Snapshot *snapshot, bool first) {
    RESERVE(context, d->anchor, 2 * snapshot->size);
    if (first) {
        d->start = d->anchor + snapshot->size;
        d->start_value = snapshot_total(snapshot);
        vector_copy(snapshot->size, snapshot->x, d->start);
    }
    if (!d->moved) {
        d->first_size = larger(vector_largest(snapshot->size, snapshot->x), d->first_size);
        d->first_value = larger(fabs(snapshot_total(snapshot)), d->first_value);
        d->moved = !first && !vector_equal(snapshot->size, snapshot->x, d->anchor);
    }
    const double fall = larger(d->anchor_value - snapshot_total(snapshot), 0.0);
    if (first || promise(d, snapshot) < STRAIGHT * fall) {
        vector_copy(snapshot->size, snapshot->x, d->anchor);
        d->anchor_value = snapshot_total(snapshot);
        d->anchor_penalty = snapshot->penalty;
    }
    return OK;
}

Sign divergence_sign(const Divergence *d, const Snapshot *snapshot, const double *curvature,
                     double threshold) {
    if (!d->moved || !snapshot->local) {
        return NO_SIGN;
    }
    const double growth = vector_largest(snapshot->size, snapshot->x) / d->first_size;
    const double depth = d->first_value > 0.0 ? -snapshot_total(snapshot) / d->first_value : 0.0;
    const bool unresolved = d->has_rows && growth > UNRESOLVED_GROWTH && depth > UNRESOLVED_GROWTH;
    const double fall = promise(d, snapshot);
    if (fall > threshold && (growth > RUNAWAY_GROWTH || depth > RUNAWAY_GROWTH || unresolved)) {
        return RUNAWAY;
    }
    const double total = snapshot_total(snapshot);
    const bool fell = !(d->anchor_value - total <= threshold); /* or has no values */
    const bool fading = total >= 0.0 && total < FADED * d->start_value;
    return fell && !fading && fall > threshold && is_flat(snapshot, curvature, d->anchor, fall)
               ? FLAT_LINE
               : NO_SIGN;
}

bool divergence_ends_in_rounding(const Divergence *d, const Snapshot *snapshot,
                                 const double *curvature, double threshold) {
    const double fall = d->start_value - snapshot_total(snapshot);
    return d->moved && snapshot->local && fall > larger(threshold, fabs(d->start_value)) &&
           is_flat(snapshot, curvature, d->start, fall);
}
