/* A problem, and all that has been learned in solving it. Create a solver, run it, change its level
 * and run it again as often as wanted, and free it. */
#ifndef ARCS_SOLVER_SOLVER_H
#define ARCS_SOLVER_SOLVER_H

#include "driver/run.h"

typedef struct Solver Solver;

/* The objective and the set share one context, which from now on serves this solver alone. */
Code solver_create(Objective *objective, Set *set, const Settings *settings, Solver **out);

/* Adds `strength` times the norm of a ball's shape, whatever its radius, before the first run. The
 * solver's set must be a box, and unless the ball is an L1 ball, one with no finite bound.
 * METHOD_COMPLETION ignores that set. */
Code solver_penalise(Solver *solver, Set *ball, double strength);

/* Changes the strength of the penalty, or else the radius of the set, which must have one. */
Code solver_set_level(Solver *solver, double level);

/* Makes a linear model's ridge term `factor` times what it was at first. */
Code solver_scale_ridge(Solver *solver, double factor);

/* Minimises from `start`, which is first moved into the set if it may be `outside`. With a NULL
 * start it goes on from the last answer, and after a success also with the working set, the metric
 * and the factors; or else starts near the origin. OK means that the run has an outcome, which may
 * be a failure. Whatever it returns, the run holds the best point, if there is one yet. After a
 * failure in mid-epoch the method starts afresh, and its old memory stays until solver_free. */
Code solver_run(Solver *solver, const double *start, bool outside);

/* The last run: `best`, `history` and `note`, with the outcome and the counts in its context. */
const Run *solver_result(const Solver *solver);

/* Frees all that the context holds: the solver, the objective and the set. Accepts NULL. */
void solver_free(Solver *solver);

#endif
