/* The inner solver for a set with `constraints`, in any metric. */
#ifndef ARCS_CONDG_IN_FACE_H
#define ARCS_CONDG_IN_FACE_H

#include "condg/quadratic.h"

/* Gives up if it meets a very large face, or if its rounds run out. */
InnerSolver in_face;

#endif
