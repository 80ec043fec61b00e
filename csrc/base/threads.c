/* Parallel loops, on the context's pool. */
#include "base/threads.h"

#include "base/pool.h"

/* Starting a thread costs its starter tens of microseconds, which a shorter solve would feel. */
static const double SECONDS_ALONE = 5e-4;
/* A chunk takes some tens of microseconds, far above the cost of handing it to a thread. */
static const double CHUNK_WORK = 1e5;
/* Clearing and summing a chunk's scratch must stay a small part of its work. */
static const double WORK_PER_SCRATCH = 8.0;

Index chunk_count(double work, Index scratch) {
    const double most = work / larger(CHUNK_WORK, WORK_PER_SCRATCH * (double)scratch);
    Index chunks = 1;
    while (chunks < MAX_CHUNKS && (double)(2 * chunks) <= most) {
        chunks *= 2;
    }
    return chunks;
}

typedef struct {
    Index count, chunks;
    Task task;
    void *data;
    Index base; /* the chunk that is piece 0 of the round */
} Loop;

static void run_piece(void *data, int piece) {
    const Loop *loop = data;
    const Index chunk = loop->base + piece;
    loop->task(loop->data, chunk, loop->count * chunk / loop->chunks,
               loop->count * (chunk + 1) / loop->chunks);
}

static bool has_pool(Context *context) {
    if (context->threads > 1 && !context->pool && context_elapsed(context) >= SECONDS_ALONE) {
        context->pool = pool_create();
    }
    return context->threads > 1 && context->pool;
}

static Code share(Context *context, Loop *loop, int first, int last) {
    Code code = OK;
    pool_offer(context->pool, context->threads, first, last, run_piece, loop);
    for (bool helped = true; helped && code == OK;) {
        helped = pool_help(context->pool);
        code = context_poll(context);
    }
    return pool_finish(context->pool)
               ? code
               : FAIL(context, ERROR_INPUT,
                      "a signal handler forked the process, and the child cannot finish the solve");
}

static Code run_round(Context *context, Loop *loop, int pieces) {
    for (int piece = 0; piece < pieces; piece++) {
        if (piece + 1 < pieces && has_pool(context)) {
            return share(context, loop, piece, pieces);
        }
        run_piece(loop, piece);
        TRY(loop->chunks > 1 ? context_poll(context) : OK);
    }
    return OK;
}

Code parallel_for(Context *context, Index count, Index chunks, Task task, void *data) {
    Loop loop = {count, chunks, task, data, 0};
    for (; loop.base < chunks; loop.base += POOL_SIZE) {
        TRY(run_round(context, &loop, (int)index_min(chunks - loop.base, POOL_SIZE)));
    }
    return OK;
}
