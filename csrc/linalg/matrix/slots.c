/* Both lists ascend, so they are compared by merging. */
#include "linalg/matrix/slots.h"

#include "base/memory.h"

/* The slot of a column, or -1. `*at` is a position that starts at zero and follows the columns. */
static Index find(const Slots *slots, Index column, Index *at) {
    while (*at < slots->count && slots->columns[*at] < column) {
        ++*at;
    }
    return *at < slots->count && slots->columns[*at] == column ? slots->slots[*at] : -1;
}

Index slots_missing(const Slots *slots, Subspace columns) {
    Index missing = 0;
    for (Index j = 0, at = 0; j < columns.dim; j++) {
        missing += find(slots, subspace_at(columns, j), &at) < 0;
    }
    return missing;
}

Code slots_assign(Context *context, Slots *slots, Subspace columns) {
    const Index k = columns.dim;
    slots->used = index_max(slots->used, k);
    RESERVE(context, slots->scratch, k + slots->used);
    RESERVE(context, slots->columns, k);
    RESERVE(context, slots->slots, k);
    RESERVE(context, slots->entrants, k);
    Index *found = slots->scratch;
    Index *taken = found + k;
    memset(taken, 0, (size_t)slots->used * sizeof *taken);
    for (Index j = 0, at = 0; j < k; j++) {
        found[j] = find(slots, subspace_at(columns, j), &at);
        if (found[j] >= 0) {
            taken[found[j]] = 1;
        }
    }
    slots->count = k;
    slots->entered = 0;
    for (Index j = 0, vacant = 0; j < k; j++) {
        if (found[j] < 0) {
            while (taken[vacant]) {
                vacant++;
            }
            found[j] = vacant++;
            slots->entrants[slots->entered++] = j;
        }
        slots->columns[j] = subspace_at(columns, j);
        slots->slots[j] = found[j];
    }
    return OK;
}
