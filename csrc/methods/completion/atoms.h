/* The step that changes the rank. The atoms are vertices u v' of the ball: the point's own singular
 * pairs, and a block of the gradient's leading pairs outside them, which is the oracle's answer.
 * Their weights take one projected Newton step, so that some come in and others drop out. */
#ifndef ARCS_METHODS_COMPLETION_ATOMS_H
#define ARCS_METHODS_COMPLETION_ATOMS_H

#include "objectives/completion/factored.h"
#include "sets/spectral.h"

/* Start from a zeroed struct. The context owns the arrays. */
typedef struct {
    Factors all;   /* the values are the weights; the point's own atoms come first */
    Index own;     /* how many those are */
    double *pulls; /* -<gradient, atom> */
    double top;    /* a lower bound on the gradient's top singular value */

    Index spare, entered; /* the block's width, and how many of it last came in */
    double *block;        /* on the shorter side; it starts the next search */
    double multiplier;    /* the price, or the constraint's after the last step */
    bool changed;         /* that step let an atom in or out */
} Atoms;

/* One counted call of the block oracle at x, where factored_evaluate has just given `scale`.
 * The `steps` since the last call set its effort: many show close singular values, and pay for it.
 */
Code atoms_find(Atoms *atoms, const Factored *iterate, const Factors *x, double scale, Index steps);

/* Puts a vector of the shorter side in the block, in place of its least important one. */
void atoms_suggest(Atoms *atoms, const double *vector);

/* Moves the iterate by the step on the weights. It does not raise F with its penalty. */
Code atoms_reweigh(Atoms *atoms, Factored *iterate, NuclearTerm term);

#endif
