/* The gap of a snapshot: the one claim that every method makes of its answer. */
#ifndef ARCS_DRIVER_CERTIFICATE_H
#define ARCS_DRIVER_CERTIFICATE_H

#include "driver/run.h"

/* The size of f, to which the tolerance is relative. */
double certificate_scale(const Run *run, double value);

/* The error at or below which a point of this value has converged. */
double certificate_threshold(const Run *run, double value);

/* Given the snapshot's gradient, finds its vertex, gap and gap_error. Stops if the gap is not
 * finite, and fails if it shows that the oracle does not minimise. */
Code certify(Run *run, Snapshot *snapshot);

/* What the gap of a norm's ball or penalty needs, from a method that holds x and g in a form of its
 * own. */
typedef struct {
    double alignment;    /* <g, x> */
    double primal, dual; /* the norm of x, and the dual norm of g */
    double dual_size;    /* g is rounded at this size, beside its own */
    double fall; /* for a penalty: scaling g by t costs the dual at most (1 - t)^2 times this */
} Norms;

/* The gap from those. */
double certificate_by_norms(const Run *run, const Norms *norms);

/* Sets that gap and its error, and the run's locality too. */
Code certify_by_norms(Run *run, const Norms *norms, Snapshot *snapshot);

#endif
