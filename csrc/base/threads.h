/* Work is cut into chunks by its size alone, and chunks are summed in order, so the number of
 * threads never changes a result. */
#ifndef ARCS_BASE_THREADS_H
#define ARCS_BASE_THREADS_H

#include "base/context.h"

enum { MAX_CHUNKS = 64 };

/* One chunk of a loop over `first`, ..., `last - 1`. It must not allocate or call the host. */
typedef void (*Task)(void *data, Index chunk, Index first, Index last);

/* How many chunks suit `work` multiply-adds, when each chunk needs `scratch` doubles of its own. */
Index chunk_count(double work, Index scratch);

/* Runs `task` over `chunks` equal parts of 0, ..., count - 1, polling between them. */
Code parallel_for(Context *context, Index count, Index chunks, Task task, void *data);

/* The thread count that OpenMP would use, which threadpoolctl controls; 1 without OpenMP. */
int threads_default(void);
/* The processors that the calling thread may run on now. */
int threads_processors(void);
bool threads_available(void);

/* Ends the idle threads that serve the calling one, whichever library's loop started them. The next
 * loop starts new ones. Returns false if it cannot. */
bool threads_dismiss(void);

#endif
