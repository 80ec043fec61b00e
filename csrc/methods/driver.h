/* What every method shares: the stopping rule, the history, the best point and the callback. */
#ifndef ARCS_METHODS_DRIVER_H
#define ARCS_METHODS_DRIVER_H

#include "gradients/source.h"

typedef struct {
    const char *name;
    double value;
} Option;

typedef struct {
    double time, value, gap;
    Index counts[COUNTERS];
} HistoryRow;

typedef struct Driver Driver;
struct Driver {
    /* The caller sets these and zeroes the rest. */
    Context *context;
    Objective *objective;
    Set *set;
    int order;
    double tol, atol;
    Index max_epochs; /* negative: the method's default */
    bool free_start;  /* the user gave no start, so the method may choose one */
    const Option *options;
    Index option_count;
    /* Sees each epoch's snapshot, and may stop the solve. May be NULL. */
    Code (*callback)(Driver *driver, const Snapshot *snapshot);
    void *callback_data;

    Source *source;
    Index epoch; /* of the last snapshot recorded; the start is epoch 0 */
    Snapshot
        best; /* the answer so far, without gradient and vertex; x is NULL until there is one */
    HistoryRow *history;
    Index rows;
    Index unrecorded[COUNTERS]; /* work spent only to record the history */
    double unrecorded_time;
    Index idle_epochs; /* since f or the gap last improved */
    double least_gap;
    char note[MESSAGE_SIZE]; /* added to the result's message */
    bool stale; /* the last gap showed that the curvature met so far was far too large */
};

/* The value of an option, or `otherwise` if the user did not give it. */
double driver_option(const Driver *driver, const char *name, double otherwise);

/* Adds a sentence to the result's message. */
void driver_note(Driver *driver, const char *sentence);

/* Makes a copy of the snapshot the answer so far. */
Code driver_keep(Driver *driver, const Snapshot *snapshot);

/* The gap at or below which a point of this value has converged. */
double driver_threshold(const Driver *driver, double value);

/* Given the snapshot's gradient, finds its vertex, gap and gap_error. */
Code driver_measure_gap(Driver *driver, Snapshot *snapshot);

/* Everything at the snapshot's x: value, gradient and gap. Stops if any is not finite. */
Code driver_evaluate(Driver *driver, Snapshot *snapshot);

/* Ends an epoch. Returns STOPPED if the solve is over. A snapshot with no full gradient has an
 * infinite gap. */
Code driver_record(Driver *driver, const Snapshot *snapshot);

/* Evaluates and records a point for a method that has no use for its gradient, so the history
 * leaves that work out. */
Code driver_monitor(Driver *driver, Snapshot *snapshot);

/* Stops a method that can make no more progress, saying whether precision is the cause. */
Code driver_stall(Driver *driver);

#endif
