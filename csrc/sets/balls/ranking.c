/* Merge sort, from short runs that are sorted by insertion. */
#include "sets/balls/ranking.h"

#include <string.h>

enum { SHORT_RUN = 16 };

static void insert_all(Index count, Ranked *items) {
    for (Index i = 1; i < count; i++) {
        const Ranked item = items[i];
        Index to = i;
        for (; to > 0 && items[to - 1].key < item.key; to--) {
            items[to] = items[to - 1];
        }
        items[to] = item;
    }
}

/* From the back, so that only the second run, which is never the longer, is copied. */
static void merge(Index left, Index right, Ranked *items, Ranked *spare) {
    if (!(items[left - 1].key < items[left].key)) {
        return;
    }
    memcpy(spare, items + left, (size_t)right * sizeof *spare);
    while (left > 0 && right > 0) {
        const bool from_left = items[left - 1].key < spare[right - 1].key;
        items[left + right - 1] = *(from_left ? items + left - 1 : spare + right - 1);
        left -= from_left;
        right -= !from_left;
    }
    memcpy(items, spare, (size_t)right * sizeof *spare);
}

void ranking_sort(Index count, Ranked *items, Ranked *spare) {
    for (Index first = 0; first < count; first += SHORT_RUN) {
        insert_all(index_min(SHORT_RUN, count - first), items + first);
    }
    for (Index run = SHORT_RUN; run < count; run *= 2) {
        for (Index first = 0; first + run < count; first += 2 * run) {
            merge(run, index_min(run, count - first - run), items + first, spare);
        }
    }
}
