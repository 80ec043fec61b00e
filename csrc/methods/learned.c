/* The default schedule for callables: Algorithm 1 in a metric learned from gradient differences. */
#include "base/memory.h"
#include "condg/bfgs.h"
#include "methods/arcs.h"
#include "methods/safeguard.h"

enum { MAX_IDLE_EPOCHS = 30 };
/* The share of the snapshot's gap at which CondG stops. Calls cost more than inner steps. */
static const double FORCING = 0.01;

typedef struct {
    Schedule schedule;
    Bfgs bfgs;
    double *step, *change;
    Index failures; /* epochs in a row that could not move */
} Learned;

static Code plan(Schedule *schedule, Index s, const Snapshot *snapshot, Epoch *epoch) {
    Learned *l = (Learned *)schedule;
    Driver *driver = schedule->driver;
    const Index dim = driver->objective->dim;
    if (l->failures >= 2 || driver->idle_epochs >= MAX_IDLE_EPOCHS) {
        return driver_stall(driver);
    }
    if (s == 1 || l->failures > 0) {
        /* With no curvature known, aim at most a tenth of the way to the oracle's vertex. */
        const double distance = vector_distance(dim, snapshot->x, snapshot->vertex);
        const double scale = 10.0 * snapshot->gap / (distance * distance);
        TRY(bfgs_reset(driver->context, dim, scale > 0.0 ? scale : 1.0, &l->bfgs));
    }
    *epoch = (Epoch){.steps = 1,
                     .subspace = {dim, NULL},
                     .set = driver->set,
                     .metric = &l->bfgs.metric,
                     .restart = true,
                     .alpha = 1.0,
                     .gamma = 1.0,
                     .inner_tolerance = FORCING * snapshot->gap,
                     .share = 1.0};
    return OK;
}

static Code settle(Schedule *schedule, const Snapshot *previous, Snapshot *next) {
    Learned *l = (Learned *)schedule;
    double share = 1.0;
    TRY(safeguard_settle(schedule->driver, previous, next, &share));
    l->failures = share > 0.0 ? 0 : l->failures + 1;
    RESERVE(schedule->driver->context, l->step, next->size);
    RESERVE(schedule->driver->context, l->change, next->size);
    vector_subtract(next->size, next->x, previous->x, l->step);
    vector_subtract(next->size, next->gradient, previous->gradient, l->change);
    return bfgs_update(&l->bfgs, l->step, l->change);
}

Code arcs_learned(Driver *driver, const double *start) {
    Learned l = {.schedule = {driver, {.corrective = true}, plan, NULL, NULL, settle}};
    return arcs_run(&l.schedule, start);
}
