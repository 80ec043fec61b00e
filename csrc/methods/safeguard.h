/* What makes a self-tuned epoch safe: one that raises f is shortened. */
#ifndef ARCS_METHODS_SAFEGUARD_H
#define ARCS_METHODS_SAFEGUARD_H

#include "methods/driver.h"

/* Evaluates `next`, pulling it towards `previous` until f is finite there and no higher. `*share`
 * is how much of the epoch's move is left; if it is zero, `next` is `previous` again. */
Code safeguard_settle(Driver *driver, const Snapshot *previous, Snapshot *next, double *share);

#endif
