/* The Frank-Wolfe gap, and the checks of the oracle that it rests on. */
#include "driver/certificate.h"

#include "base/memory.h"

/* `point` is in the set, so no true minimiser can do clearly worse than it. */
static Code check_oracle(Run *run, const Snapshot *snapshot, const double *point) {
    const Index dim = run->term->set->dim;
    const double gap = vector_slope(dim, snapshot->gradient, point, snapshot->vertex);
    const double terms = sqrt(vector_dot(dim, snapshot->gradient, snapshot->gradient)) *
                         (sqrt(vector_dot(dim, point, point)) +
                          sqrt(vector_dot(dim, snapshot->vertex, snapshot->vertex)));
    if (-gap > 1e-6 * terms) {
        return FAIL(run->context, ERROR_INPUT,
                    "the gap is negative (%.3g): the linear oracle must return a point that "
                    "minimises the inner product with its argument, not one that maximises it",
                    gap);
    }
    return OK;
}

/* An oracle that maximises gives a gap of zero at its own answer, but not at the opposite one. */
static Code check_opposite(Run *run, const Snapshot *snapshot) {
    const Index dim = run->term->set->dim;
    double *direction = NULL;
    RESERVE(run->context, direction, 2 * dim);
    vector_add(dim, -1.0, snapshot->gradient, direction);
    TRY(set_lmo(run->term->set, direction, direction + dim));
    TRY(check_oracle(run, snapshot, direction + dim));
    memory_release(run->context, direction);
    return OK;
}

Code certify(Run *run, Snapshot *snapshot) {
    TRY(term_gap(run->term, snapshot->gradient, snapshot->x, snapshot->vertex, &snapshot->gap));
    run->source->assess(run->source, snapshot);
    if (!isfinite(snapshot->gap)) {
        return context_stop(run->context, NON_FINITE);
    }
    if (snapshot->gap < 0.0) {
        TRY(check_oracle(run, snapshot, snapshot->x));
        snapshot->gap = -snapshot->gap; /* it is wrong by at least that, and may hide as much */
        snapshot->gap_error = larger(snapshot->gap, snapshot->gap_error);
    }
    const bool suspect =
        run->rows == 0 && !run->term->set->projection && snapshot->gap <= snapshot->gap_error;
    return suspect ? check_opposite(run, snapshot) : OK;
}

static void gap_on_ball(const Norms *norms, double radius, double *gap, double *error) {
    *gap = norms->alignment + radius * norms->dual;
    *error = 16.0 * DBL_EPSILON * radius * (norms->dual + norms->dual_size);
}

Code certify_by_norms(Run *run, const Norms *norms, Snapshot *snapshot) {
    const double radius = run->term->set->radius;
    gap_on_ball(norms, radius, &snapshot->gap, &snapshot->gap_error);
    if (!isfinite(snapshot->value + snapshot->gap)) {
        return context_stop(run->context, NON_FINITE);
    }
    snapshot->gap = larger(snapshot->gap, 0.0);
    /* The locality is a ball of the point's own size, for when the radius is far larger. */
    Locality *near = &run->locality;
    const double reach = smaller(2.0 * norms->primal, radius);
    gap_on_ball(norms, reach, &near->gap, &near->gap_error);
    near->gap = reach > 0.0 ? near->gap : INFINITY;
    near->value_error = snapshot->value_error;
    return OK;
}
