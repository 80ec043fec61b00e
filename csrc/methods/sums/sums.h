/* The default on a finite sum that offers no Hessian. Growing batches find the first snapshot, and
 * each later one is the end of a descent on blends. See docs/method.md. */
#ifndef ARCS_METHODS_SUMS_SUMS_H
#define ARCS_METHODS_SUMS_SUMS_H

#include "driver/run.h"

typedef struct Sums Sums;

/* Leaves `*out` NULL if the run has no use for batches. Otherwise the run's source must be built on
 * `*objective`, which is f and shares its answers with them. */
Code sums_create(Run *run, Sums **out, Objective **objective);

/* Runs from `*start` until the driver stops it, or until batches no longer help. Then it returns
 * OK, and `*start` is the point from which to go on without them. */
Code sums_run(Sums *sums, const double **start);

/* Writes what a later solve needs, to go on from a run that was stopped on batches. */
Code sums_store(Sums *sums, Archive *archive);

#endif
