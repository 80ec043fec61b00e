/* A start for a finite sum, from descents on ever larger batches. Each hands its point, metric,
 * difference steps and working set to the next. */
#ifndef ARCS_METHODS_SUMS_GROWTH_H
#define ARCS_METHODS_SUMS_GROWTH_H

#include "methods/sums/multilevel.h"

/* From values, it first measures the nest's steps. It then descends if that is `wanted` and there
 * is no metric yet. `*answer` is the end of the descents, or `start` if that is the better on terms
 * which they had not seen. */
Code growth_run(Multilevel *m, bool wanted, const double *start, const double **answer);

#endif
