/* The doubly stochastic matrices: entries are not negative, and each row and column sums to 1. */
#ifndef ARCS_SETS_BIRKHOFF_H
#define ARCS_SETS_BIRKHOFF_H

#include "sets/set.h"

/* `dim` must be a square. */
Code birkhoff_create(Context *context, Index dim, Set **out);

#endif
