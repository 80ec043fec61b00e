/* The only file that knows about OpenMP's threads. */
#include "base/threads.h"

#include <stdatomic.h>
#ifdef _OPENMP
#include <omp.h>
#endif

/* A chunk takes about 0.1 ms or more, far above the cost of handing it to a thread. */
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
    _Atomic Index next;
} Loop;

/* Takes chunks until none is left. Only the thread that started the solve has a context. */
static Code work(Loop *loop, Context *context) {
    for (Index chunk = loop->next++; chunk < loop->chunks; chunk = loop->next++) {
        loop->task(loop->data, chunk, loop->count * chunk / loop->chunks,
                   loop->count * (chunk + 1) / loop->chunks);
        const Code code = context && loop->chunks > 1 ? context_poll(context) : OK;
        if (code != OK) {
            loop->next = loop->chunks;
            return code;
        }
    }
    return OK;
}

Code parallel_for(Context *context, Index count, Index chunks, Task task, void *data) {
    Loop loop = {.count = count, .chunks = chunks, .task = task, .data = data};
#ifdef _OPENMP
    const int threads = (int)index_min(context->threads, chunks);
    if (threads > 1) {
        Code code = OK;
#pragma omp parallel num_threads(threads)
        if (omp_get_thread_num() == 0) {
            code = work(&loop, context);
        } else {
            work(&loop, NULL);
        }
        return code;
    }
#endif
    return work(&loop, context);
}

#ifdef _OPENMP
#ifdef __ELF__
/* OpenMP 5.0 has it, so GCC's library before version 9 does not. The kind 1 is a soft pause. */
extern int pause_threads(int kind) __asm__("omp_pause_resource_all") __attribute__((weak));
bool threads_dismiss(void) { return pause_threads && pause_threads(1) == 0; }
#else
bool threads_dismiss(void) { return true; } /* LLVM's library starts afresh in a child */
#endif
int threads_default(void) { return omp_get_max_threads(); }
int threads_processors(void) { return omp_get_num_procs(); }
bool threads_available(void) { return true; }
#else
bool threads_dismiss(void) { return true; }
int threads_default(void) { return 1; }
int threads_processors(void) { return 1; }
bool threads_available(void) { return false; }
#endif
