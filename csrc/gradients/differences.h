/* Zeroth order for the default method: differences whose steps follow each variable's scale and the
 * function's noise. They are forward while that suffices and central after, never pass a
 * coordinate's bounds, and have their error measured before a gap is believed. */
#ifndef ARCS_GRADIENTS_DIFFERENCES_H
#define ARCS_GRADIENTS_DIFFERENCES_H

#include "gradients/cache.h"
#include "gradients/stencil.h"

/* The probes made so far at one point, for f or for a batch. */
typedef struct {
    bool open;
    const Batch *batch;
    double *x;
    double value;
    Stencil *stencils;
} Table;

typedef struct {
    Source source;
    Objective *base; /* for values that are not worth remembering */
    Set *set;
    double tol, atol; /* the stopping rule */
    double smoothing; /* the user's own step, or zero */

    Axis *axes;
    Table here, anchor; /* the anchor holds a batch at the snapshot */
    Precision precision;
    double *gradient; /* the latest estimate of each entry */
    double reach;     /* the largest entry seen of any point of the set */
    double gap_error;

    Noise noise;
    double hidden_noise;                  /* from steps in f that a short line does not cross */
    double measured_value, measured_size; /* of f, where the noise was measured */
    Index snapshots;
    bool doubted;

    unsigned char *wanted, *fresh; /* by coordinate: sets of probes */
    Index *coordinates;
    double *positions, *values, *scratch;
} Differences;

/* The caller then sets `tol`, `atol` and `smoothing`. The only batch is the cache's part. */
Code differences_create(Cache *cache, Term *term, Differences **out);

/* At the point of the last gradient, measures the curvature on the subspace: where it is unknown,
 * or `again` everywhere. Entries of `gradient` whose steps prove wrong are mended. */
Code differences_curve(Differences *d, Subspace subspace, bool again, double *gradient);

/* Whether the last gradient's errors are small beside its gap. The points are on the subspace. */
bool differences_resolve(const Differences *d, Subspace subspace, const double *x,
                         const double *vertex, double gap);

/* Makes differences on the subspace central from now on. Returns false if they were already. */
bool differences_sharpen(Differences *d, Subspace subspace);

#endif
