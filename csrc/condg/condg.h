/* Algorithm 2: minimise, over the set and with its linear oracle,
 *
 *     h(x) = gamma (<gradient, x> + tau |x - query_point|^2 / 2) + |x - centre|^2 / 2,
 *
 * until the Frank-Wolfe gap of h is at most `tolerance`. */
#ifndef ARCS_CONDG_CONDG_H
#define ARCS_CONDG_CONDG_H

#include "condg/metric.h"
#include "sets/term.h"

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
    bool stiff;   /* the structured solver has given way to the hull */
    double *residual, *vertex;
    Metric euclidean;
    struct ActiveSet *active_set;
    struct CoordinateDescent *descent;
    struct ProjectedNewton *newton;
    struct InFace *in_face;
} CondG;

/* Writes the answer to x, which may be the centre itself. */
Code condg_solve(CondG *condg, const Subproblem *subproblem, double *x);

/* Moves any x to the nearest point of the set, or with only an oracle to a point near that. If
 * the solve stops after the oracle's first answer, or the set has `constraints`, x is in the set.
 * Unless x was `given` by the user, distance in a polytope is measured in its own units. */
Code condg_enter(CondG *condg, Term *term, bool given, double *x);

#endif
