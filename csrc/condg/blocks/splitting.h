/* What the alternating direction method of multipliers needs of a small matrix M. Many problems
 * share it, so each of their steps is one product. */
#ifndef ARCS_CONDG_BLOCKS_SPLITTING_H
#define ARCS_CONDG_BLOCKS_SPLITTING_H

#include "base/context.h"

/* Writes a diagonal penalty, and the inverse of M plus that. */
void splitting_prepare(Index size, const double *matrix, double *penalty, double *inverse);

#endif
