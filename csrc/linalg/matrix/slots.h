/* Places for the members of a changing set of columns. One that stays keeps its slot, and one that
 * enters takes a slot that another has left. */
#ifndef ARCS_LINALG_MATRIX_SLOTS_H
#define ARCS_LINALG_MATRIX_SLOTS_H

#include "base/context.h"
#include "linalg/vector.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Index count;
    Index *columns, *slots; /* by position; the columns ascend */
    Index entered;
    Index *entrants; /* the positions of those that the last change brought in */
    Index used;      /* every slot is below this */
    Index *scratch;
} Slots;

static inline void slots_clear(Slots *slots) { slots->count = slots->used = 0; }

/* How many of the columns have no slot. */
Index slots_missing(const Slots *slots, Subspace columns);

/* Makes these the columns. After slots_clear, each one's slot is its position. */
Code slots_assign(Context *context, Slots *slots, Subspace columns);

#endif
