/* Projected Newton's second kind of step, for a set with `faces`. */
#ifndef ARCS_CONDG_FACE_STEP_H
#define ARCS_CONDG_FACE_STEP_H

#include "condg/quadratic.h"

/* Moves towards the minimiser on the face that holds x, until the reduced gradient has fallen to
 * the share `forcing` or the face ends. It needs the quadratic's `weights`. */
Code face_step(Quadratic *q, double forcing);

#endif
