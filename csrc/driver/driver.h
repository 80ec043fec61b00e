/* The steps that every method takes at the end of an epoch. */
#ifndef ARCS_DRIVER_DRIVER_H
#define ARCS_DRIVER_DRIVER_H

#include "driver/run.h"

/* Everything at the snapshot's x: value, gradient and gap. Stops if any is not finite. */
Code driver_evaluate(Run *run, Snapshot *snapshot);
/* Its two halves. */
Code driver_evaluate_value(Run *run, Snapshot *snapshot);
Code driver_evaluate_gradient(Run *run, Snapshot *snapshot);

/* Ends an epoch. Returns STOPPED if the solve is over. A snapshot with no full gradient has an
 * infinite gap. */
Code driver_record(Run *run, Snapshot *snapshot);

/* Evaluates and records a point for a method that has no use for its gradient, so the history
 * leaves that work out. */
Code driver_monitor(Run *run, Snapshot *snapshot);

/* Stops a method that can get no further from the snapshot, which is the last that it recorded. */
Code driver_stall(Run *run, Snapshot *snapshot);

#endif
