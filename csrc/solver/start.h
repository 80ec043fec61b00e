/* The first point of a run. Each function writes it to `x`, and makes it the answer until there is
 * a better one. */
#ifndef ARCS_SOLVER_START_H
#define ARCS_SOLVER_START_H

#include "driver/run.h"

/* The user's start, moved into the set if it may be `outside`. NULL stands for the origin. */
Code start_enter(Run *run, const double *start, bool outside, double *x);

/* A polytope's own start rests on a guess at its units, which residue can mislead. If the run ended
 * with `code` because f is not finite there, the origin's projection in the user's units is next.
 */
bool start_misled(const Run *run, Code code);
Code start_again(Run *run, double *x);

/* The last run's answer, found at another `level`. If the set no longer holds it, it is scaled as
 * the set was, and `*moved` says so. */
Code start_from_answer(Run *run, double level, double *x, bool *moved);

#endif
