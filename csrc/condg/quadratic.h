/* CondG's subproblem, in the form that all its solvers take:
 *
 *     minimise q(y) = <residual, y - x> + (y - x)' M (y - x) / 2 + h(y) - h(x) over the set. */
#ifndef ARCS_CONDG_QUADRATIC_H
#define ARCS_CONDG_QUADRATIC_H

#include "condg/metric.h"
#include "sets/term.h"

typedef struct {
    Term *term;
    Set *set; /* the term's shape */
    Metric *metric;
    double tolerance; /* on the gap of q */
    double *x, *residual;

    /* Scratch. The last three may hold a candidate: a point, its offset from x, M times that. */
    double *vertex, *trial, *move, *product;
    double slope, curvature; /* of q along the candidate's move, with h taken as straight */
    Index products_left;     /* for a solver that counts them */

    /* What each solver keeps between calls; NULL at first. */
    struct ActiveSet *active_set;
    struct ActiveRows *active_rows;
    struct CoordinateDescent *descent;
    struct FaceStep *face_step;
    struct InFace *in_face;
    double *weights; /* projected Newton's: M's diagonal, in a form that the term accepts */
} Quadratic;

/* Moves x in place. `*solved` comes in true. A solver that gives up short of the tolerance makes it
 * false, and leaves x in the set and no worse, and `residual` the gradient there of q's smooth
 * part.
 */
typedef Code InnerSolver(Quadratic *q, bool *solved);

/* The Frank-Wolfe gap of q at x, by one call of the oracle, which leaves its answer in `vertex`. */
Code quadratic_gap(const Quadratic *q, double *gap);

/* Makes `trial` the candidate, by one product. */
Code quadratic_measure(Quadratic *q);

/* Whether q falls by `gain` on the way to the candidate, but for what rounding x could change. */
bool quadratic_falls(const Quadratic *q, double gain);

/* Goes the given share of the way to the candidate. */
void quadratic_accept(const Quadratic *q, double share);

#endif
