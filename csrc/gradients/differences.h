/* Zeroth order for the default method: differences whose steps follow each variable's scale and the
 * function's noise. They are forward while that suffices and central after, never pass a
 * coordinate's bounds, and have their error measured before a gap is believed. */
#ifndef ARCS_GRADIENTS_DIFFERENCES_H
#define ARCS_GRADIENTS_DIFFERENCES_H

#include "base/archive.h"
#include "gradients/cache.h"
#include "gradients/difference_table.h"

/* The caller then sets `tol`, `atol` and `smoothing`. */
Code differences_create(Cache *cache, Term *term, Differences **out);

/* At the point of the last gradient, measures the curvature on the subspace: where it is unknown,
 * or `again` everywhere. Entries of `gradient` whose steps prove wrong are mended. */
Code differences_curve(Differences *d, Subspace subspace, bool again, double *gradient);

/* Whether the last gradient's errors are small beside its gap. The points are on the subspace. */
bool differences_resolve(const Differences *d, Subspace subspace, const double *x,
                         const double *vertex, double gap);

/* Makes differences on the subspace central from now on. Returns false if they were already. */
bool differences_sharpen(Differences *d, Subspace subspace);

/* Writes what has been learned of f, and the probes that have been made at x. */
Code differences_store(Differences *d, Archive *archive, const double *x);

/* Reads that back before the first gradient, at a snapshot that has its value. */
Code differences_restore(Differences *d, Archive *archive, const Snapshot *at, bool with_probes);

/* If the point is only a probe of the last gradient, gives it the x and the value of that one. */
void differences_find_base(const Differences *d, Snapshot *point);

#endif
