/* Tries to prove an examination wrong, by finding a point that is clearly lower. */
#ifndef ARCS_DRIVER_REFUTATION_H
#define ARCS_DRIVER_REFUTATION_H

#include "driver/run.h"

/* Looks for a fall beyond both f's rounding and `threshold`, with a few values of f. If a softer
 * metric finds one, the locality's weights become that metric. */
Code refute(Run *run, const Snapshot *snapshot, double threshold, bool *refuted);

#endif
