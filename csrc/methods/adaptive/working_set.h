/* The coordinates that an epoch may move: those that x uses, and the most promising others. */
#ifndef ARCS_METHODS_ADAPTIVE_WORKING_SET_H
#define ARCS_METHODS_ADAPTIVE_WORKING_SET_H

#include "gradients/source.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Subspace subspace;
    Term *term;    /* the part of h on it */
    bool complete; /* it holds every coordinate that f wants to release */

    Index *coordinates;
    double *priority, *candidates;
    Term slice;
} WorkingSet;

/* Beside the coordinates in use, a working set takes up to `factor` times as many, and at least
 * `least`, of those whose release would lower f. Past the share `most` of all, it takes all. It
 * also holds a few of the next best, and `reserve` more of them for each coordinate in use. */
typedef struct {
    Index least;
    double factor, most, reserve;
} Growth;

/* It is the whole space if the set cannot rank its coordinates. */
Code working_set_choose(WorkingSet *working, Term *term, const Snapshot *snapshot, Growth growth);

/* Cuts the same subspace from a term that has changed. */
Code working_set_slice(WorkingSet *working, Term *term);

/* Whether the last choice still holds every coordinate that ranks above `priority`: with DBL_MAX
 * those that x uses, and with zero also those that f wants released. */
bool working_set_holds(const WorkingSet *working, const Term *term, const Snapshot *snapshot,
                       double priority);

#endif
