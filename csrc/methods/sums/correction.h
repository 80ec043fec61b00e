/* The curvature C that a batch lacks beside the level above it, learned from the steps of that
 * level by the structured secant update of Dennis, Gay and Welsch. It stands in for the terms that
 * the batch has missed: those of a rare feature, or the few that outweigh the rest. */
#ifndef ARCS_METHODS_SUMS_CORRECTION_H
#define ARCS_METHODS_SUMS_CORRECTION_H

#include "base/context.h"

/* C is the sum of u y' + y u' over the last few steps. Start from a zeroed struct. */
typedef struct {
    Index dim, count;
    double *memory;
} Correction;

/* Over `step` the gradient of the level above changed by `change`, which is `excess` more than the
 * batch's did. Afterwards C step = excess, unless that level was not convex along the step. */
Code correction_update(Correction *correction, Context *context, Index dim, const double *step,
                       const double *change, const double *excess);

/* out += C p, unless that is NULL. Returns p' C p / 2. */
double correction_apply(const Correction *correction, const double *p, double *out);

#endif
