/* Threads that help one thread, their owner, through rounds of up to 64 pieces of work. The owner
 * takes pieces too, and waits only for those that a worker has begun. So a worker that is slow to
 * start, to wake or to end, or that the system refuses, costs it nothing. */
#ifndef ARCS_BASE_POOL_H
#define ARCS_BASE_POOL_H

#include "base/status.h"

enum { POOL_SIZE = 64 }; /* the most threads, with the owner, and the most pieces in a round */

typedef struct Pool Pool;
typedef void (*Piece)(void *data, int piece);

/* It has no workers until a round needs them. NULL if the system refuses. */
Pool *pool_create(void);

/* Starts a round of the pieces `first`, ..., `last - 1` for this many threads, the owner included.
 * pool_finish must follow. */
void pool_offer(Pool *pool, int threads, int first, int last, Piece piece, void *data);

/* Runs one piece on the owner's thread. Returns false if none was left. */
bool pool_help(Pool *pool);

/* Withdraws the pieces that are left, and waits for those that are running. Returns false in the
 * child of a fork that was made while some were. */
bool pool_finish(Pool *pool);

/* Tells the workers to end; the last one frees the pool. Accepts NULL. */
void pool_close(Pool *pool);

#endif
