/* Where f curves downwards, a definite metric only holds a step back, and the place to go is the
 * oracle's vertex. So once an epoch has shown such curvature, plain Frank-Wolfe steps take over for
 * as long as they pay. Each is an epoch of its own, and costs no more than its snapshot and perhaps
 * one value. On a convex f none is ever tried. */
#ifndef ARCS_METHODS_ADAPTIVE_VERTEX_STEPS_H
#define ARCS_METHODS_ADAPTIVE_VERTEX_STEPS_H

#include "driver/run.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Snapshot start; /* of this run, until the first step is tried */
    Snapshot trial;
    bool retraces;       /* that step is still to come */
    bool wanted;         /* the last epoch met negative curvature */
    Index wait, waiting; /* such epochs to pass over after a failure, and how many are left */
    double fall;         /* of f in this run */
} VertexSteps;

/* Takes note of a run's first snapshot. */
Code vertex_steps_begin(VertexSteps *steps, Run *run, const Snapshot *first);

/* Takes note of an epoch that the model has made. */
void vertex_steps_observe(VertexSteps *steps, const Run *run, const Snapshot *previous,
                          const Snapshot *next);

/* Takes the steps that are due, if any, and records them. `snapshot` becomes the last of them, and
 * `previous` the one before. */
Code vertex_steps_take(VertexSteps *steps, Run *run, Snapshot *previous, Snapshot *snapshot,
                       bool *moved);

#endif
