/* Algorithm 2: minimise, over the set and with its linear oracle,
 *
 *     h(x) = gamma (<gradient, x> + tau |x - query_point|^2 / 2) + |x - centre|^2 / 2,
 *
 * until the Frank-Wolfe gap of h is at most `tolerance`. A term's penalty is added beside
 * <gradient, x>, and needs the corrective form. */
#ifndef ARCS_CONDG_CONDG_H
#define ARCS_CONDG_CONDG_H

#include "condg/quadratic.h"

typedef struct {
    Term *term;
    const double *gradient;
    const double *centre;      /* in the set */
    const double *query_point; /* may be NULL if tau is zero */
    double gamma, tau, tolerance;
    Metric *metric; /* of both norms; NULL for the Euclidean one, which tau > 0 and plain need */
} Subproblem;

/* What CondG keeps between calls. Start from a zeroed struct; the context owns the memory. */
typedef struct CondG {
    bool corrective;
    bool crawled; /* the last call gave up short of its tolerance */
    bool stiff;   /* a solver has given way to its fall-back for good */
    Metric euclidean;
    Quadratic quadratic;
} CondG;

/* Writes the answer to x, which may be the centre itself. */
Code condg_solve(CondG *condg, const Subproblem *subproblem, double *x);

#endif
