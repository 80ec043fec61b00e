/* The probes behind `Differences`: how exactly f is known at a point, and its table there. */
#ifndef ARCS_GRADIENTS_DIFFERENCE_TABLE_H
#define ARCS_GRADIENTS_DIFFERENCE_TABLE_H

#include "gradients/differences.h"

/* The size at which f is rounded at x, where it has this value. */
double table_size_of_f(const Differences *d, const double *x, double value);

/* Whether the noise that was last measured is more than rounding. */
bool table_is_noisy(const Differences *d);

Precision table_precision(const Differences *d, const double *x, double value);

bool table_holds(const Differences *d, const Table *table, const Batch *batch, const double *x);

/* Forgets the table's probes, and moves it to x. */
Code table_open(Differences *d, Table *table, const Batch *batch, const double *x, double value);

/* Brings the subspace's stencils to the accuracy in `wanted`. */
Code table_refine(Differences *d, Table *table, Subspace subspace);

/* The same, to the accuracy that each coordinate has needed so far. */
Code table_estimate(Differences *d, Table *table, Subspace subspace);

#endif
