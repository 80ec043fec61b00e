/* Conjugate gradients on the factors, at a fixed rank. The nuclear norm of U V' is the least
 * |W|^2 / 2 among its factors, so the ball of matrices becomes a Euclidean ball of W. */
#ifndef ARCS_METHODS_COMPLETION_CONJUGATE_H
#define ARCS_METHODS_COMPLETION_CONJUGATE_H

#include "objectives/completion/factored.h"
#include "sets/spectral.h"

/* The arrays are laid out as W. */
typedef struct {
    Factored *iterate;
    NuclearTerm term;
    double multiplier; /* the price, or the constraint's, which is zero inside the ball */
    double decrement;  /* <g, P g> before the last step, where g is the Lagrangian's gradient */
    double *gradient;
    /* What only steers needs no more than single precision, which halves the traffic. */
    Rounded preconditioner, steepest, direction, point; /* P, the last P g, D and W */
} Conjugate;

/* Starts at the iterate's point. `top` is about the top singular value of F's gradient in X. */
Code conjugate_begin(Conjugate *descent, Factored *iterate, NuclearTerm term, double multiplier,
                     double top);

/* One gradient, and an exact line search. */
Code conjugate_step(Conjugate *descent);

/* Frees the arrays. */
void conjugate_end(Conjugate *descent);

#endif
