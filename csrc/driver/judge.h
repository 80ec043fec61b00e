/* Decides whether a solve is over, and whether it may be called a success. No method does. Only a
 * spent budget, a callback and a number that is not finite end a solve elsewhere, all as failures.
 */
#ifndef ARCS_DRIVER_JUDGE_H
#define ARCS_DRIVER_JUDGE_H

#include "driver/driver.h"

/* The error at or below which a point of this value has converged. */
double judge_threshold(const Driver *driver, double value);

/* How far f may still fall from the snapshot, from which a schedule takes its inner tolerance. It
 * is no less than `least` while the gap can still end the solve. */
double judge_room(const Driver *driver, const Snapshot *snapshot, double least);

/* The outcome at the snapshot that has just been recorded, or RUNNING. */
Code judge_epoch(Driver *driver, Snapshot *snapshot, Outcome *outcome);

/* The outcome of a method that can get no further from that snapshot. */
Code judge_stall(Driver *driver, Snapshot *snapshot, Outcome *outcome);

#endif
