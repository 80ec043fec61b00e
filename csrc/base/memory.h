/* All memory of a solve belongs to its context and goes in one call, however the solve ends. */
#ifndef ARCS_BASE_MEMORY_H
#define ARCS_BASE_MEMORY_H

#include "base/context.h"

/* Returns room for `count` items, aligned for any vector load. `old` is NULL or an earlier result:
 * it is returned if large enough, and otherwise copied and freed. New bytes are zero. On failure
 * returns NULL and leaves a message in the context. */
void *memory_reserve(Context *context, void *old, Index count, size_t item_size);

/* The same for contents that are not needed: `old` is freed first, so that both are never held. */
void *memory_reserve_fresh(Context *context, void *old, Index count, size_t item_size);

/* Frees one block early. Accepts NULL. */
void memory_release(Context *context, void *block);

/* Frees every block, and lets the threads go. */
void memory_release_all(Context *context);

/* Makes `pointer`, which is NULL or was reserved before, hold at least `count` items, or returns
 * ERROR_MEMORY from the calling function. */
#define RESERVE(context, pointer, count) RESERVE_BY(memory_reserve, context, pointer, count)
#define RESERVE_FRESH(context, pointer, count)                                                     \
    RESERVE_BY(memory_reserve_fresh, context, pointer, count)
#define RESERVE_BY(reserve, context, pointer, count)                                               \
    do {                                                                                           \
        (pointer) = reserve((context), (pointer), (count), sizeof *(pointer));                     \
        if (!(pointer)) {                                                                          \
            return ERROR_MEMORY;                                                                   \
        }                                                                                          \
    } while (0)

#endif
