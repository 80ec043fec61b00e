/* The iterate of a Frank-Wolfe method as a combination of atoms, of which the start is the first,
 * and the choice among the steps that this allows. */
#ifndef ARCS_METHODS_BASELINES_COMBINATION_H
#define ARCS_METHODS_BASELINES_COMBINATION_H

#include "condg/vertices.h"
#include "gradients/source.h"

/* x + t direction for t up to `cap`. The far end is computed apart, so that a whole step can leave
 * exact zeros. The caller owns the arrays. */
typedef struct {
    double *direction, *end;
    double cap;
} Segment;

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Vertices atoms;
    double *weights, *slopes;
    double *targets; /* the weights after a whole step */
    Index *kept;
} Combination;

/* Of a snapshot, all these read only x, the gradient, the vertex and the gap. */

/* From x to the vertex. */
void segment_to_vertex(const Snapshot *now, Segment *segment);

/* Makes x the only atom. */
Code combination_reset(Combination *c, Context *context, const Snapshot *now);

/* Takes whichever promises more: the step to the vertex, or one away from the worst atom, which if
 * `pairwise` goes to the best. */
Code combination_aim(Combination *c, const Snapshot *now, bool pairwise, Segment *segment);

/* Follows a step of this share of the segment. */
void combination_move(Combination *c, double share);

#endif
