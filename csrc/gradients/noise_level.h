/* When and how the differences measure the noise in f, which sets their steps. */
#ifndef ARCS_GRADIENTS_NOISE_LEVEL_H
#define ARCS_GRADIENTS_NOISE_LEVEL_H

#include "gradients/difference_table.h"

/* Sets `*changed` if the steps that the old level gave no longer suit. */
Code noise_level_measure(Differences *d, const Snapshot *snapshot, bool *changed);

/* One part of f may be rounded though the rest is smooth. It may be all that some coordinates
 * affect, so that f is flat along them, or it may lie under the smooth part. */
Code noise_level_seek_steps(Differences *d, Snapshot *snapshot);

/* What looks like noise may be a singularity or a wrong length, and true noise may follow f. */
bool noise_level_is_due(const Differences *d, double value);

/* Most functions are only rounded. One value shows that, if the forward probes around it predict
 * it, and saves a line of them. Sets the noise if so. */
Code noise_level_find_rounding(Differences *d, const Snapshot *snapshot, bool *found);

/* Whether there is noise beyond the rounding of f and of its terms. */
bool noise_level_matters(const Differences *d, double value);

#endif
