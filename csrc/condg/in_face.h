/* The corrective solver for a set with `constraints`, in any metric. */
#ifndef ARCS_CONDG_IN_FACE_H
#define ARCS_CONDG_IN_FACE_H

#include "condg/corrective.h"

struct InFace;

/* Sets `*solved` to false if it meets a very large face, or if its rounds run out. */
Code in_face_solve(struct InFace **state, const Quadratic *q, bool *solved);

/* Puts x back at the last point of that solve which was known to be in the polytope. */
void in_face_retreat(const struct InFace *state, const Quadratic *q);

#endif
