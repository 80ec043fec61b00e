/* A start for a long sum: the rough minimiser of a sample of its terms. The first epochs of a solve
 * only find the neighbourhood of the answer, and a sample finds it at a fraction of their cost. */
#ifndef ARCS_METHODS_ADAPTIVE_SUBSAMPLE_START_H
#define ARCS_METHODS_ADAPTIVE_SUBSAMPLE_START_H

#include "driver/driver.h"

/* Evaluates the first snapshot, having moved it if the user gave no start and `method`, run on a
 * sample, finds a better one. */
Code subsample_start(Run *run, Code (*method)(Run *, const double *), Snapshot *first);

#endif
