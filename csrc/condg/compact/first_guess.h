/* Teaches a compact metric a pair, and fits to it the diagonal that all its pairs correct. */
#ifndef ARCS_CONDG_COMPACT_FIRST_GUESS_H
#define ARCS_CONDG_COMPACT_FIRST_GUESS_H

#include "condg/compact/compact.h"

typedef struct {
    Compact *compact;
    /* Each coordinate's shares of the steps and of the changes, since its shape last changed. */
    double *step_shares, *change_shares;
} FirstGuess;

/* Makes the metric too. The context owns the memory. */
Code first_guess_create(Context *context, Index dim, FirstGuess *guess);

/* Forgets all else, and makes the metric this positive diagonal. */
void first_guess_adopt(FirstGuess *guess, const double *diagonal);

void first_guess_learn(FirstGuess *guess, const double *step, const double *change);

/* Writes the metric, or reads it into a new one, which stays new if the archive is incomplete. */
Code first_guess_exchange(FirstGuess *guess, Archive *archive);

#endif
