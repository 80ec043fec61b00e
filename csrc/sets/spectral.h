/* Sets of matrices whose vertices have rank one. Their points are stored by rows. */
#ifndef ARCS_SETS_SPECTRAL_H
#define ARCS_SETS_SPECTRAL_H

#include "sets/set.h"

/* The nuclear norm as a bound, with no price, or as a penalty, with an infinite radius. */
typedef struct {
    double radius, price;
} NuclearTerm;

/* The singular values sum to at most `radius`. Nothing of the matrix's size is allocated until the
 * oracle is called. */
Code nuclear_ball_create(Context *context, Index rows, Index columns, double radius, Set **out);

bool set_is_nuclear_ball(const Set *set);

/* Symmetric, positive semidefinite, and of the given trace. */
Code spectraplex_create(Context *context, Index side, double trace, Set **out);

/* Replaces descending values by the nearest ones that are not negative and sum to `total` (or to
 * at most that, if `capped`). Returns how many stay positive. */
Index spectrum_shrink(Index count, double *values, double total, bool capped);

#endif
