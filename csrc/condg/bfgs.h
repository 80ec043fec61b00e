/* A metric learned from steps and the changes in the gradient along them: damped BFGS. It keeps
 * the pairs, and replays them whenever its first guess, a diagonal, is revised. So it follows a
 * curvature that fades, and survives a change of working set. */
#ifndef ARCS_CONDG_BFGS_H
#define ARCS_CONDG_BFGS_H

#include "base/archive.h"
#include "condg/metric.h"

typedef struct {
    Metric metric; /* M on the subspace: a matrix if that is small, and otherwise products */
    Subspace subspace;
    /* The diagonal's proportions, a positive entry for each coordinate of the whole space. The
     * caller may change it before bfgs_select; with `learns_shape` the pairs do. */
    double *shape;
    bool learns_shape;

    Index dim, pairs, capacity;
    double scale;
    double *shares; /* each coordinate's, summed over the steps and then over the changes */
    double *base;   /* the diagonal in use */
    double *steps, *changes;
    /* M = base + the sum of (y y' - b b'), with the rows y, b, y, b, ... in `factors`. */
    double *factors, *gathered;
    double *matrix, *coefficients;
    Index *coordinates;
} Bfgs;

/* Gives a zeroed struct its arrays. The next call must be bfgs_reset. */
Code bfgs_create(Context *context, Index dim, Bfgs *bfgs);

/* Forgets the pairs, and makes the shape all ones. The next call must be bfgs_select. */
void bfgs_reset(Bfgs *bfgs, double scale);

/* Makes `metric` the part of M on the subspace. */
Code bfgs_select(Bfgs *bfgs, Subspace subspace);

/* Takes whole vectors. An entry of `change` is NaN where it is unknown; the step is zero there. */
Code bfgs_update(Bfgs *bfgs, const double *step, const double *change);

/* Writes M, or reads it and selects the whole space. If the archive is left incomplete, the next
 * call must be bfgs_reset. */
Code bfgs_exchange(Bfgs *bfgs, Archive *archive);

#endif
