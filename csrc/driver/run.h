/* One run of a method: its problem, its history and its best point. */
#ifndef ARCS_DRIVER_RUN_H
#define ARCS_DRIVER_RUN_H

#include "driver/divergence.h"
#include "driver/locality.h"
#include "driver/settings.h"

typedef struct {
    double time, value, gap;
    Index counts[COUNTERS];
} HistoryRow;

typedef struct Run {
    /* These last from one run to the next. The caller sets the first four. */
    Context *context;
    Objective *objective;
    Term *term;
    Settings settings;
    Source *source;
    void *state; /* the method's own; NULL before its first run */

    bool free_start;    /* the user gave no start, so the method may choose one */
    bool resumed;       /* it starts at the last run's final snapshot, where f was last evaluated */
    Index levels_ahead; /* the runs that are expected after this one */
    double ridge_factor; /* see Objective.scale_ridge */
    bool revised;        /* that has changed, and the method must pass it on if it is `resumed` */

    /* Writes what the method has learned of a black box, once the run has ended. May be NULL. */
    Code (*store)(const struct Run *run, Archive *archive);

    Index epoch; /* of the last snapshot recorded; the start is epoch 0 */
    Snapshot
        best; /* the answer so far, without gradient and vertex; x is NULL until there is one */
    double *earlier, earlier_value; /* the best point before f last fell clearly, or NULL */
    HistoryRow *history;
    Index rows;
    Index unrecorded[COUNTERS]; /* work spent only to record the history */
    double unrecorded_time;
    Index idle_epochs; /* since f or the gap last improved */
    Index lull;        /* so many of them are no sign of trouble, the method says */
    double least_gap;
    char note[MESSAGE_SIZE]; /* added to the result's message */
    bool blocked;            /* the method has lately met numbers that were not finite */
    bool in_valley; /* its last step was far too short, in a direction that it cannot resolve */
    bool by_bound;  /* only a true bound may end the solve, so it needs no window or examination */
    bool concave;   /* f has been seen to curve downwards, so no gap is a bound */
    Divergence divergence;
    Index next_examination, examination_wait; /* the judge's, in epochs */
    Locality locality;                        /* what the last examination found */
} Run;

/* Forgets the last run, but for its best point, and starts the clock and the budgets. */
void run_reset(Run *run);

/* Adds a sentence to the result's message. */
void run_note(Run *run, const char *sentence);

/* Makes a copy of the snapshot the answer so far. */
Code run_keep(Run *run, const Snapshot *snapshot);

/* Makes the lowest point that a black box has been asked the answer, as when a budget has ended.
 * The gap stays that of the best snapshot, which bounds the error at any lower point too. */
void run_keep_lowest(Run *run);

/* Points `pointer` at the method's state, which is zeroed in its first run. */
#define RESERVE_STATE(run, pointer)                                                                \
    do {                                                                                           \
        (pointer) = (run)->state;                                                                  \
        RESERVE((run)->context, pointer, 1);                                                       \
        (run)->state = (pointer);                                                                  \
    } while (0)

#endif
