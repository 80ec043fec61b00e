/* What every method shares: the settings, the history, the best point and the callback. */
#ifndef ARCS_DRIVER_DRIVER_H
#define ARCS_DRIVER_DRIVER_H

#include "driver/locality.h"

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
    double *earlier, earlier_value; /* the best point before f last fell clearly, or NULL */
    HistoryRow *history;
    Index rows;
    Index unrecorded[COUNTERS]; /* work spent only to record the history */
    double unrecorded_time;
    Index idle_epochs; /* since f or the gap last improved */
    double least_gap;
    char note[MESSAGE_SIZE]; /* added to the result's message */
    bool adaptive;  /* the method tunes itself, so epochs without progress are a sign of trouble */
    bool blocked;   /* it has lately met numbers that were not finite */
    bool in_valley; /* its last step was far too short, in a direction that it cannot resolve */
    Index next_examination, examination_wait; /* the judge's, in epochs */
    Locality locality;                        /* what the last examination found */
};

/* The value of an option, or `otherwise` if the user did not give it. */
double driver_option(const Driver *driver, const char *name, double otherwise);

/* Adds a sentence to the result's message. */
void driver_note(Driver *driver, const char *sentence);

/* Makes a copy of the snapshot the answer so far. */
Code driver_keep(Driver *driver, const Snapshot *snapshot);

/* Everything at the snapshot's x: value, gradient and gap. Stops if any is not finite. */
Code driver_evaluate(Driver *driver, Snapshot *snapshot);

/* Ends an epoch. Returns STOPPED if the solve is over. A snapshot with no full gradient has an
 * infinite gap. */
Code driver_record(Driver *driver, Snapshot *snapshot);

/* Evaluates and records a point for a method that has no use for its gradient, so the history
 * leaves that work out. */
Code driver_monitor(Driver *driver, Snapshot *snapshot);

/* Stops a method that can get no further from the snapshot, which is the last that it recorded. */
Code driver_stall(Driver *driver, Snapshot *snapshot);

#endif
