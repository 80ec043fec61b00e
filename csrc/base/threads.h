/* Work is cut into chunks by its size alone, and chunks are summed in order, so the number of
 * threads never changes a result. */
#ifndef ARCS_BASE_THREADS_H
#define ARCS_BASE_THREADS_H

#include "base/context.h"

enum { MAX_CHUNKS = 64 };

/* One chunk of a loop over `first`, ..., `last - 1`. It must not change the context, so it cannot
 * allocate, poll, call the host or start a loop. */
typedef void (*Task)(void *data, Index chunk, Index first, Index last);

/* How many chunks suit `work` multiply-adds, when each chunk needs `scratch` doubles of its own. */
Index chunk_count(double work, Index scratch);

/* Runs `task` over `chunks` equal parts of 0, ..., count - 1, on up to `context->threads` threads,
 * polling between them. Handing out a loop costs under a microsecond. */
Code parallel_for(Context *context, Index count, Index chunks, Task task, void *data);

#endif
