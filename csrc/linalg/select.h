/* Order statistics in linear time. */
#ifndef ARCS_LINALG_SELECT_H
#define ARCS_LINALG_SELECT_H

#include "base/status.h"

/* The k-th largest of n values, for 1 <= k <= n. Reorders them. */
double select_largest(Index n, double *values, Index k);

#endif
