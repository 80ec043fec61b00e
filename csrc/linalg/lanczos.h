/* The largest eigenvalue of a symmetric matrix that is known through products. */
#ifndef ARCS_LINALG_LANCZOS_H
#define ARCS_LINALG_LANCZOS_H

#include "base/context.h"

typedef struct {
    Context *context;
    Index dim;
    /* out = A in, where both have `width` columns and are stored by rows. */
    Code (*apply)(void *data, Index width, const double *in, double *out);
    void *data;
} Symmetric;

/* The search ends when the residual is at most `relative` times the matrix's norm, or `share`
 * times the distance from the eigenvalue to `mark`. */
typedef struct {
    double relative, share, mark;
    Index max_products;
} Accuracy;

typedef struct {
    double *vector;         /* the caller's: the start on entry, which may be zero; a unit vector */
    double value, residual; /* the vector's Rayleigh quotient, and |A vector - value vector| */
    bool converged;
} Eigenpair;

/* Lanczos' method with full orthogonalisation and thick restarts. The start is blended with a
 * random vector, so that a start which is another eigenvector cannot hide the top one. */
Code lanczos_top(const Symmetric *a, Accuracy accuracy, Eigenpair *pair);

/* The same for a semidefinite matrix, given `width` orthonormal columns (stored by rows) that
 * nearly span its leading eigenvectors. A cluster inside that span then costs nothing to resolve.
 * What lies outside is searched from a random start. */
Code lanczos_top_near(const Symmetric *a, Accuracy accuracy, Index width, const double *block,
                      Eigenpair *pair);

#endif
