/* The transportation problem: the matrix with given sums that costs least. */
#ifndef ARCS_SETS_TRANSPORT_NETWORK_SIMPLEX_H
#define ARCS_SETS_TRANSPORT_NETWORK_SIMPLEX_H

#include "sets/transport/margins.h"

typedef struct Network Network;

/* Borrows the margins. The context owns the memory. */
Code network_create(Context *context, const Margins *margins, Network **out);

/* Replaces costs of size at most 1 by a cheapest vertex. It starts from the last call's basis. */
Code network_solve(Network *network, double *matrix);

#endif
