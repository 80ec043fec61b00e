/* Tells when f falls without end. It looks only at the points that the method has reached, so f is
 * never asked far from where it is known to be defined. */
#ifndef ARCS_DRIVER_DIVERGENCE_H
#define ARCS_DRIVER_DIVERGENCE_H

#include "gradients/source.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    double first_size, first_value; /* of x and of f, in size, once x has moved */
    bool moved;
    double *anchor, anchor_value, anchor_penalty; /* where f began to fall along a straight line */
    double *start, start_value;
    bool has_rows; /* the set is a polytope of many rows */
} Divergence;

typedef enum {
    NO_SIGN,
    FLAT_LINE, /* f falls along a line on which it bends by less than doubles can show */
    RUNAWAY,   /* x or f has outgrown every scale that the problem began with */
} Sign;

/* Takes note of each snapshot in turn, the `first` one included. */
Code divergence_track(Divergence *d, Context *context, const Snapshot *snapshot, bool first);

/* What the last of them shows. FLAT_LINE rests on the Hessian's diagonal, `curvature`, which may be
 * NULL. A fall of no more than `threshold` shows nothing. */
Sign divergence_sign(const Divergence *d, const Snapshot *snapshot, const double *curvature,
                     double threshold);

/* Whether f has fallen, from the start to a point that seems to be the last, along such a flat
 * line. What has stopped it is then its own rounding, which grows with the square of the distance.
 */
bool divergence_ends_in_rounding(const Divergence *d, const Snapshot *snapshot,
                                 const double *curvature, double threshold);

#endif
