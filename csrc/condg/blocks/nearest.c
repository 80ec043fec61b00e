/* It is CondG's subproblem in a diagonal metric, and each search starts where the last one ended.
 */
#include "condg/blocks/nearest.h"

#include "base/memory.h"
#include "condg/condg.h"
#include "sets/constraints.h"

/* A search that starts far off is rounded at that size, so it is repeated, this often at most,
 * while the squared distance falls below the next share. */
enum { MAX_SEARCHES = 4 };
static const double SHRINKAGE = 1e-4;
static const double TOLERANCE = 1e-13; /* as a share of that distance */

typedef struct Nearest {
    Term term;
    CondG condg;
    double *point, *slope;
    bool inside;   /* the point is in the set, */
    double radius; /* at this size */
} Nearest;

static Code enter(Nearest *n, Set *set, const double *weights, const double *target) {
    RESERVE(set->context, n->point, set->dim);
    RESERVE(set->context, n->slope, set->dim);
    TRY(diagonal_metric_reserve(set->context, set->dim, &n->condg.euclidean));
    n->term.set = set;
    n->condg.corrective = true;
    if (set->constraints) {
        vector_copy(set->dim, set->constraints->point, n->point);
    } else {
        for (Index j = 0; j < set->dim; j++) {
            n->slope[j] = -weights[j] * target[j];
        }
        TRY(set_lmo(set, n->slope, n->point));
    }
    n->inside = true;
    n->radius = set->radius;
    return OK;
}

Code nearest_by_condg(Set *set, Nearest **state, const double *weights, double *x) {
    RESERVE(set->context, *state, 1);
    Nearest *n = *state;
    if (!vector_finite(set->dim, x)) {
        return OK;
    }
    TRY(n->inside && n->radius == set->radius ? OK : enter(n, set, weights, x));
    vector_copy(set->dim, weights, n->condg.euclidean.diagonal);
    TRY(term_learn_curvature(&n->term, (Subspace){set->dim, NULL}, weights));
    n->term.resized = true; /* or the vertices of many searches would pile up */
    double last = INFINITY;
    for (int round = 0; round < MAX_SEARCHES; round++) {
        for (Index j = 0; j < set->dim; j++) {
            n->slope[j] = weights[j] * (n->point[j] - x[j]);
        }
        const double distance = vector_slope(set->dim, n->slope, n->point, x);
        if (distance == 0.0 || (round > 0 && !(distance < SHRINKAGE * last))) {
            break;
        }
        last = distance;
        TRY(term_size_window(&n->term, n->point, n->slope, distance));
        const Subproblem projection = {&n->term,
                                       n->slope,
                                       n->point,
                                       .gamma = 1.0,
                                       .tolerance = set->constraints ? 0.0 : TOLERANCE * distance,
                                       .metric = &n->condg.euclidean};
        TRY(condg_solve(&n->condg, &projection, n->point));
    }
    vector_copy(set->dim, n->point, x);
    return OK;
}
