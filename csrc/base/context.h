/* Everything that one solve shares: memory, threads, budgets, random numbers and the way to the
 * host. The core has no other mutable state, so solves in different threads cannot meet. */
#ifndef ARCS_BASE_CONTEXT_H
#define ARCS_BASE_CONTEXT_H

#include "base/random.h"
#include "base/simd.h"
#include "base/status.h"

typedef enum { COUNT_VALUES, COUNT_GRADIENTS, COUNT_CURVATURE, COUNT_ORACLE, COUNTERS } Counter;

enum { MESSAGE_SIZE = 320 };

typedef struct Context {
    Isa isa;
    int threads;
    struct Pool *pool; /* made when a loop first needs it, and closed with the memory */
    const struct Blas *blas;
    Random random;

    void *host;
    Code (*poll_host)(void *host); /* checks for signals; may be NULL */
    double started, deadline, next_poll;

    Index counts[COUNTERS], limits[COUNTERS];
    Outcome outcome;
    char message[MESSAGE_SIZE]; /* the cause of an error */

    struct Block *blocks;
    size_t bytes, peak_bytes, byte_limit;
    Index allocations_left; /* negative for no limit; lets tests fail each allocation in turn */
} Context;

/* A context with no limits, one thread and the baseline instruction set. */
Context context_new(void);

/* Starts the clock and the counts again, with new budgets. NULL sets no limits. */
void context_restart(Context *context, double deadline, const Index *limits);

/* Seconds since the clock started. */
double context_elapsed(const Context *context);

/* Checks the deadline and, now and then, the host's signals. Every long loop calls it, from the
 * thread that started the solve. */
Code context_poll(Context *context);

/* Counts work before it is done, or stops the solve if it would pass its budget. */
Code context_spend(Context *context, Counter counter, Index amount);

/* Records the outcome and returns STOPPED. */
Code context_stop(Context *context, Outcome outcome);

void context_describe(Context *context, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Records a message, given as for printf, and yields `code`. */
#define FAIL(context, code, ...) (context_describe((context), __VA_ARGS__), (code))

#endif
