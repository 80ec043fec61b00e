/* How a call ends (Code) and why a solve ended (Outcome). */
#ifndef ARCS_BASE_STATUS_H
#define ARCS_BASE_STATUS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef int64_t Index;

/* Anything but OK unwinds to the binding. The context owns all memory, so nothing is cleaned up
 * on the way. */
typedef enum {
    OK = 0,
    STOPPED,      /* the solve is over; the context holds the outcome */
    ERROR_MEMORY, /* the context holds a message */
    ERROR_INPUT,  /* the context holds a message */
    ERROR_HOST    /* the host holds an exception */
} Code;

/* The values are those of arcs.Status, and are stored in pickles: only ever append. */
typedef enum {
    CONVERGED = 0,
    PRECISION_LIMIT,
    NOISE_LIMIT,
    MAX_ITER,
    MAX_TIME,
    MAX_NFEV,
    MAX_NJEV,
    MAX_NLO,
    STALLED,
    NON_FINITE,
    BAD_GRADIENT,
    CALLBACK,
    INTERRUPTED,
    UNBOUNDED,
    RUNNING
} Outcome;

static inline bool outcome_is_success(Outcome outcome) {
    return outcome == CONVERGED || outcome == PRECISION_LIMIT;
}

#define TRY(call)                                                                                  \
    do {                                                                                           \
        const Code tried_ = (call);                                                                \
        if (tried_ != OK) {                                                                        \
            return tried_;                                                                         \
        }                                                                                          \
    } while (0)

static inline Index index_min(Index a, Index b) { return a < b ? a : b; }
static inline Index index_max(Index a, Index b) { return a > b ? a : b; }

/* Unlike fmin and fmax these compile to one instruction. They return b if either is NaN. */
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) {
    return smaller(larger(x, low), high);
}

#endif
