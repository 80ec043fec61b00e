/* The core's one header: all that a program needs to state a problem and to solve it.
 *
 *     Context context = context_new();
 *     context.blas = &table;               see linalg/blas.h
 *     context.isa = isa_detect();
 *     linear_model_create(&context, &data, &objective);
 *     l1_ball_create(&context, dim, 5.0, NULL, false, &set);
 *     Settings settings = settings_default();
 *     solver_create(objective, set, &settings, &solver);
 *     solver_run(solver, NULL, false);     the answer is solver_result(solver)->best
 *     solver_set_level(solver, 10.0);
 *     solver_run(solver, NULL, false);     it goes on from the first
 *     solver_free(solver);
 *
 * For a penalty, the set is a box and solver_penalise comes before the first run.
 *
 * A call that fails returns a Code other than OK, and leaves the cause in the context. Until there
 * is a solver, memory_release_all frees what was made. tests/c has examples: a
 * linear model and an Objective of one's own in problems.c, and a Set of one's own in shapes.c. */
#ifndef ARCS_CORE_H
#define ARCS_CORE_H

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/matrix/column_statistics.h"
#include "objectives/completion/completion.h"
#include "objectives/glm/local/local.h"
#include "objectives/quadratic/quadratic_form.h"
#include "sets/balls/ordered_ball.h"
#include "sets/balls/translation.h"
#include "sets/constructors.h"
#include "sets/knapsack.h"
#include "sets/slab/slab.h"
#include "sets/product/product.h"
#include "sets/spectral.h"
#include "solver/solver.h"

#endif
