/* CondG's corrective solvers. The table in corrective.c chooses among them. */
#ifndef ARCS_CONDG_INNER_SOLVERS_H
#define ARCS_CONDG_INNER_SOLVERS_H

#include "condg/quadratic.h"

/* For one-hot vertices or a penalty on small groups, and a metric with a root or a matrix. */
InnerSolver coordinate_descent;
bool coordinate_descent_takes(const Set *set);

/* For a term with a proximal map, in any metric. The second gives up after about as long as it
 * would take to factor the metric's matrix. */
InnerSolver projected_newton, brief_projected_newton;

/* For a set with `constraints`, in any metric. It gives up on a very large face, or if its rounds
 * run out. */
InnerSolver in_face;

/* For `constraints` that can `minimise`, and a metric whose entries are known. The second is what
 * goes on from where that gives up. */
InnerSolver interior_point, in_face_or_decomposition;

/* For any set, in any metric; the term keeps its state. The second is for a set with `constraints`,
 * which a blend of far vertices may miss. */
InnerSolver simplicial_decomposition, mended_decomposition;

#endif
