/* What makes a self-tuned epoch safe: one that raises f is shortened. */
#ifndef ARCS_METHODS_ADAPTIVE_SAFEGUARD_H
#define ARCS_METHODS_ADAPTIVE_SAFEGUARD_H

#include "driver/run.h"

/* Evaluates `next`, pulling it towards `previous` until f is finite there and no higher. `*share`
 * is how much of the epoch's move is left. If it is zero, `next` is a copy of `previous` that
 * safeguard_stay must complete. Sets `*blocked` if it meets a number that is not finite. */
Code safeguard_shorten(Run *run, const Snapshot *previous, Snapshot *next, double *share,
                       bool *blocked);

/* Completes that copy, without paying for it again where that can be helped. */
Code safeguard_stay(Run *run, Snapshot *snapshot);

/* Whether f, which changed by `rise` over a move whose slope promised `slope`, fell enough. */
bool safeguard_fell(double rise, double slope, double error);

/* The factor by which to shorten a move over which it did not, after `trial` earlier cuts. */
double safeguard_cut(const Objective *objective, double rise, double slope, int trial);

/* Whether a black box fell so nearly as promised that the move, if it was cut, was cut too much. */
bool safeguard_is_straight(const Objective *objective, double rise, double slope, double error);

/* The most values to spend on lengthening such a move again. */
enum { WALL_TRIALS = 12 };

#endif
