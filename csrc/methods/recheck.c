/* The estimator keeps one step throughout, so it cannot see that the step is too long for the
 * function's curvature, or too short for its precision. Another step shows both. */
#include "methods/recheck.h"

/* The shorter step has a sixteenth of the bias and four times the noise. The longer is for values
 * so coarse that every difference vanishes. */
static const double SHORTER = 0.25;
static const double LONGER = 1000.0;

static Code measure(Driver *driver, double smoothing, Snapshot *snapshot) {
    TRY(coordinate_source_create(driver->objective, driver->set, smoothing, &driver->source));
    return driver_evaluate(driver, snapshot);
}

Code recheck_success(Driver *driver, double smoothing) {
    const Outcome outcome = driver->context->outcome;
    Snapshot *best = &driver->best;
    if (outcome != CONVERGED && outcome != PRECISION_LIMIT) {
        return STOPPED;
    }
    Snapshot again = {0};
    TRY(snapshot_reserve(driver->objective, &again));
    vector_copy(again.size, best->x, again.x);
    TRY(measure(driver, SHORTER * smoothing, &again));
    if (!driver->objective->is_loss && vector_largest(again.size, again.gradient) == 0.0) {
        TRY(measure(driver, LONGER * smoothing, &again));
    }
    const double claimed = larger(driver_threshold(driver, best->value), 2.0 * best->gap_error);
    if (again.gap <= claimed + again.gap_error) {
        return STOPPED;
    }
    best->gap_error = again.gap - best->gap;
    best->gap = again.gap;
    driver_note(driver, "Differences over another step gave another gap; try another smoothing.");
    return context_stop(driver->context, NOISE_LIMIT);
}
