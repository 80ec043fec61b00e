/* What the theorems of the sliding methods leave free. Their schedules scale with a bound on the
 * distance to the solution, which is seldom near the truth. But the proofs hold for any tighter
 * inner tolerance and any larger batch, and a restart is a new run from a better start. So all
 * three follow the gap. */
#ifndef ARCS_METHODS_SLIDING_H
#define ARCS_METHODS_SLIDING_H

#include "driver/run.h"

/* Start from a zeroed struct. */
typedef struct {
    double room;      /* how far f may still fall; infinite in a printed schedule */
    bool restart;     /* is due at the last snapshot */
    double first_gap; /* at the start of this run */
} Sliding;

/* Whether the user asked for the schedule as printed: by the plain CondG, or by giving D0. */
bool sliding_is_printed(const Settings *settings);

/* Takes in the snapshot that was last recorded. */
void sliding_observe(Sliding *sliding, const Run *run, const Snapshot *snapshot);

/* The tolerance for a step of length gamma, where the schedule's is `printed`. */
double sliding_tolerance(const Sliding *sliding, double gamma, double printed);

/* The batch for such a step, of terms whose gradients have this variance. */
double sliding_batch(const Sliding *sliding, double gamma, double variance, double printed);

#endif
