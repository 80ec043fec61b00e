/* The state that the structured solver's two kinds of step share. */
#ifndef ARCS_CONDG_PROJECTED_NEWTON_H
#define ARCS_CONDG_PROJECTED_NEWTON_H

#include "condg/corrective.h"
#include "linalg/cholesky.h"

typedef struct ProjectedNewton {
    const Quadratic *q;
    Index products_left;
    double *weights; /* the metric's diagonal, in a form that the set accepts */
    /* A candidate: the point, its offset from x, M times that, and q's derivatives along it. */
    double *trial, *move, *product;
    double slope, curvature;

    Face face;
    double *step, *step_product; /* Newton's step on the face, and M times it */
    double *search, *reduced, *preconditioned, *conormal; /* conjugate gradients */
    Cholesky factor;
    bool direct; /* the diagonal proved a poor preconditioner, so factor the face */
} ProjectedNewton;

/* Fills in the rest of the candidate from `trial`. */
Code newton_measure(ProjectedNewton *s);

/* Goes the given share of the way to the candidate. */
void newton_accept(ProjectedNewton *s, double share);

/* Moves towards the minimiser on the face that holds x, until the reduced gradient has fallen to
 * the share `forcing` or the face ends. */
Code newton_face_step(ProjectedNewton *s, double forcing);

#endif
