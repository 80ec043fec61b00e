/* The linear system behind both the projection and the faces. If entry (i, j) moves by its link
 * times (u_i + v_j), it finds the multipliers (u, v) that change the sums by given amounts. Up to
 * signs, its matrix is the Laplacian of the links as a bipartite graph. */
#ifndef ARCS_SETS_TRANSPORT_LAPLACIAN_H
#define ARCS_SETS_TRANSPORT_LAPLACIAN_H

#include "linalg/cholesky.h"
#include "sets/transport/margins.h"

typedef struct {
    Context *context;
    const Margins *margins;
    double *links;    /* rows x columns, not negative; the caller's to fill */
    double *leaks;    /* for each line, what to add to the diagonal; likewise */
    double *diagonal; /* for each line */
    double *scaled, *factors;
    Cholesky factor; /* of what remains for the shorter side once the longer is eliminated */
} Laplacian;

/* Borrows the margins. The context owns the memory. */
Code laplacian_create(Context *context, const Margins *margins, Laplacian *out);

Code laplacian_factor(Laplacian *system);

/* Replaces the changes of the sums by the multipliers. */
void laplacian_solve(const Laplacian *system, double *lines);

#endif
