/* The continuous knapsack problem, as a search among breakpoints in linear time. */
#ifndef ARCS_SETS_SLAB_BREAKPOINTS_H
#define ARCS_SETS_SLAB_BREAKPOINTS_H

#include "base/status.h"

/* A function of t that is zero up to `start`, which is not negative, rises at `rate`, and is
 * `amount` from `end` on. If it ends where it starts, it jumps. */
typedef struct {
    double start, end, rate, amount;
} Ramp;

/* Finds the least t at which the sum of the ramps reaches `need`, or a breakpoint before
 * that at which it is within `error`. If there is none, it is infinite. Overwrites the ramps. */
double breakpoints_search(Index count, Ramp *ramps, double need, double error);

#endif
