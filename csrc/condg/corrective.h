/* The corrective solvers of CondG's subproblem, in the form
 *
 *     minimise q(y) = <residual, y - x> + (y - x)' M (y - x) / 2 over the set.
 *
 * Each moves x in place and keeps `residual` the gradient of q at x. Its state begins as NULL. */
#ifndef ARCS_CONDG_CORRECTIVE_H
#define ARCS_CONDG_CORRECTIVE_H

#include "condg/metric.h"
#include "sets/knapsack.h"
#include "sets/term.h"

typedef struct {
    Term *term;
    Set *set; /* the term's */
    Metric *metric;
    double tolerance; /* on the gap of q */
    double *x, *residual;
    double *vertex; /* scratch */
} Quadratic;

struct ActiveSet;
struct CoordinateDescent;
struct ProjectedNewton;

/* The Frank-Wolfe gap of q at x, by one call of the oracle, which leaves its answer in `vertex`. */
Code quadratic_gap(const Quadratic *q, double *gap);

/* For a knapsack and a dense matrix: exact, whatever the conditioning. With `resume`, x and the
 * matrix are as the last call left them, but for new last coordinates at which x is zero. */
Code active_set_solve(struct ActiveSet **state, const Knapsack *knapsack, const double *matrix,
                      Index stride, bool resume, double *x, double *residual);

/* For one-hot vertices and a metric with a root. If it gives up, x is no worse than it was. */
Code coordinate_descent_solve(struct CoordinateDescent **state, const Quadratic *q, bool *solved);

/* For a set with a projection, and any metric. Sets `*solved` to false if `max_products` run out.
 */
Code projected_newton_solve(struct ProjectedNewton **state, const Quadratic *q, Index max_products,
                            bool *solved);

/* For any set and any metric. The term keeps the state. */
Code simplicial_decomposition_solve(const Quadratic *q, bool *solved);

#endif
