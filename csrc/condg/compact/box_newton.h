/* CondG for a box and a compact metric. */
#ifndef ARCS_CONDG_COMPACT_BOX_NEWTON_H
#define ARCS_CONDG_COMPACT_BOX_NEWTON_H

#include "condg/quadratic.h"

/* It stops by the value of q, since the gap would double its cost. For the same reason it leaves
 * `residual` as it was, so no solver may go on from it. */
InnerSolver box_newton;

#endif
