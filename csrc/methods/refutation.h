/* Tries to prove an examination wrong, by finding a point that is clearly lower. */
#ifndef ARCS_METHODS_REFUTATION_H
#define ARCS_METHODS_REFUTATION_H

#include "methods/locality.h"

/* Looks for a fall beyond both f's rounding and `threshold`, with a few values of f. If a softer
 * metric finds one, the locality's weights become that metric. */
Code refute(Locality *locality, Objective *objective, Set *set, const Snapshot *snapshot,
            double threshold, bool *refuted);

#endif
