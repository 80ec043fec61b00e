/* The corrective form of CondG, which ends exactly where plain steps would zigzag. */
#ifndef ARCS_CONDG_CORRECTIVE_H
#define ARCS_CONDG_CORRECTIVE_H

#include "condg/quadratic.h"

/* Runs the solver that suits the term and the metric. `*stiff` starts false and is kept between
 * calls: it records a fall-back that is to last. */
Code corrective_solve(Quadratic *q, bool *stiff, bool *solved);

#endif
