/* A ball moved to another centre. It offers all that the ball does but its knapsack, which a solver
 * reaches by working in offsets from the centre. */
#ifndef ARCS_SETS_BALLS_TRANSLATION_H
#define ARCS_SETS_BALLS_TRANSLATION_H

#include "sets/set.h"

/* centre + ball. The ball has a radius, a projection and faces, and keeps any point whose entries
 * are moved towards zero. */
Code translation_create(Set *ball, const double *centre, Set **out);

/* x - centre, in an array of the set's that holds until its next use. */
double *translation_offset(const Set *set, const double *x);

/* Moves x to centre + offset. Entries whose offset has not changed keep all their digits, and the
 * others are rounded towards the centre, so that x is in the set however far that is from zero. */
void translation_move(const Set *set, const double *offset, double *x);

/* Whether offsets hold x about as precisely as its own entries do, in a diagonal metric. They do
 * not if the centre is far larger than x. */
bool translation_resolves(const Set *set, const double *weights, const double *x);

#endif
