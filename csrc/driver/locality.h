/* How far f could still fall near a point. The gap multiplies the gradient's rounding by the set's
 * width, so on a wide set, or where f vanishes, it cannot show that a point is the answer. This
 * measures each variable's own scale at the point instead, and takes nothing from that width. */
#ifndef ARCS_DRIVER_LOCALITY_H
#define ARCS_DRIVER_LOCALITY_H

#include "gradients/source.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    /* The gradient is split in two. One part pushes against the set, and its gap bounds what it can
     * gain. The rest could gain `fall`, if the Hessian were its diagonal. */
    double gap, gap_error;
    double fall, fall_error;
    double roughness;   /* the most that one entry's error could add; `fall_error` caps each */
    double resolution;  /* what rounding x adds to f at a minimum */
    double value_error; /* of f, with what rounding x does to it */
    bool noisy;         /* the errors are more than f's own rounding */

    double *curvature; /* the Hessian's diagonal, or a lower bound on it */
    double *weights;   /* the same, made positive: a metric to go on in */
    bool fresh;        /* a schedule has yet to take note; f has been evaluated at other points */

    double *memory;
    struct CondG *condg; /* for a polytope's projection */
} Locality;

/* Examines the snapshot of the source's last gradient. That gradient may change if it is not exact.
 * It costs a few gradients, or a few values for each coordinate. */
Code locality_measure(Locality *locality, Source *source, Snapshot *snapshot);

/* The first part of that, which finds only `curvature`. */
Code locality_measure_curvature(Locality *locality, Source *source, Snapshot *snapshot);

#endif
