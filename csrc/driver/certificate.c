/* The Frank-Wolfe gap, and the checks of the oracle that it rests on. */
#include "driver/certificate.h"

#include "base/memory.h"

/* `point` is in the set, so no true minimiser can do clearly worse than it. */
static Code check_oracle(Driver *driver, const Snapshot *snapshot, const double *point) {
    const Index dim = driver->set->dim;
    const double gap = vector_slope(dim, snapshot->gradient, point, snapshot->vertex);
    const double terms = sqrt(vector_dot(dim, snapshot->gradient, snapshot->gradient)) *
                         (sqrt(vector_dot(dim, point, point)) +
                          sqrt(vector_dot(dim, snapshot->vertex, snapshot->vertex)));
    if (-gap > 1e-6 * terms) {
        return FAIL(driver->context, ERROR_INPUT,
                    "the gap is negative (%.3g): the linear oracle must return a point that "
                    "minimises the inner product with its argument, not one that maximises it",
                    gap);
    }
    return OK;
}

/* An oracle that maximises gives a gap of zero at its own answer, but not at the opposite one. */
static Code check_opposite(Driver *driver, const Snapshot *snapshot) {
    const Index dim = driver->set->dim;
    double *direction = NULL;
    RESERVE(driver->context, direction, 2 * dim);
    vector_add(dim, -1.0, snapshot->gradient, direction);
    TRY(set_lmo(driver->set, direction, direction + dim));
    TRY(check_oracle(driver, snapshot, direction + dim));
    memory_release(driver->context, direction);
    return OK;
}

Code certify(Driver *driver, Snapshot *snapshot) {
    TRY(set_gap(driver->set, snapshot->gradient, snapshot->x, snapshot->vertex, &snapshot->gap));
    driver->source->assess(driver->source, snapshot);
    if (!isfinite(snapshot->gap)) {
        return context_stop(driver->context, NON_FINITE);
    }
    if (snapshot->gap < 0.0) {
        TRY(check_oracle(driver, snapshot, snapshot->x));
        snapshot->gap_error = larger(-snapshot->gap, snapshot->gap_error);
        snapshot->gap = 0.0;
    }
    const bool suspect =
        driver->rows == 0 && !driver->set->project && snapshot->gap <= snapshot->gap_error;
    return suspect ? check_opposite(driver, snapshot) : OK;
}
