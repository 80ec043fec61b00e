/* What makes a self-tuned epoch safe: one that raises f is shortened. */
#ifndef ARCS_METHODS_ADAPTIVE_SAFEGUARD_H
#define ARCS_METHODS_ADAPTIVE_SAFEGUARD_H

#include "driver/driver.h"

/* Evaluates `next`, pulling it towards `previous` until f is finite there and no higher. `*share`
 * is how much of the epoch's move is left; if it is zero, `next` is `previous` again. */
Code safeguard_settle(Driver *driver, const Snapshot *previous, Snapshot *next, double *share);

/* The same, but if `*share` is zero then only the x of `next` is set. It sets `*blocked` if it
 * meets a value or a gradient that is not finite. */
Code safeguard_shorten(Driver *driver, const Snapshot *previous, Snapshot *next, double *share,
                       bool *blocked);

/* Whether f, which changed by `rise` over a move whose slope promised `slope`, fell enough. */
bool safeguard_fell(double rise, double slope, double error);

/* The factor by which to shorten a move over which it did not. */
double safeguard_cut(double rise, double slope);

#endif
