/* The coordinates that an epoch may move: those that x uses, and the most promising others. */
#ifndef ARCS_METHODS_ADAPTIVE_WORKING_SET_H
#define ARCS_METHODS_ADAPTIVE_WORKING_SET_H

#include "gradients/source.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Subspace subspace;
    Set *set;      /* the slice on it */
    bool complete; /* it holds every coordinate that f wants to release */
    bool changed;  /* by the last choice */

    Index *coordinates;
    double *priority, *candidates;
    Set *slice;
} WorkingSet;

/* Adds to the coordinates in use up to `growth` times as many, and at least `least`, of those whose
 * release would lower f. It takes the whole space if the set cannot rank its coordinates, or if
 * there are no more than `least`. */
Code working_set_choose(WorkingSet *working, Set *set, const Snapshot *snapshot, Index least,
                        double growth);

/* Whether the last choice still holds every coordinate that x uses or f wants released. */
bool working_set_suffices(const WorkingSet *working, const Set *set, const Snapshot *snapshot);

#endif
