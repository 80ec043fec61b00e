/* Tries to prove an examination wrong, by finding a point that is clearly lower. */
#ifndef ARCS_METHODS_REFUTATION_H
#define ARCS_METHODS_REFUTATION_H

#include "methods/driver.h"

/* Looks for a fall beyond both f's rounding and `threshold`, with a few values of f. If a softer
 * metric finds one, the locality's weights become that metric. */
Code refute(Driver *driver, const Snapshot *snapshot, double threshold, bool *refuted);

#endif
