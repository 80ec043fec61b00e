/* Decides whether a solve is over, and whether it may be called a success. No method does. Only a
 * spent budget, a callback and a number that is not finite end a solve elsewhere, all as failures.
 */
#ifndef ARCS_DRIVER_JUDGE_H
#define ARCS_DRIVER_JUDGE_H

#include "driver/run.h"

/* The error at or below which a point of this value has converged. */
double judge_threshold(const Run *run, double value);

/* How far f may still fall from the snapshot, from which a schedule takes its inner tolerance. It
 * is no less than the threshold while the gap can still end the solve. */
double judge_room(const Run *run, const Snapshot *snapshot);

/* The outcome at the snapshot that was last recorded. It may be RUNNING, unless the method has
 * `stalled`: it can get no further from there. */
Code judge(Run *run, Snapshot *snapshot, bool stalled, Outcome *outcome);

#endif
