/* The steps within an epoch of the default schedule. The first uses the snapshot's gradient. More
 * are taken while they cost less than a snapshot: those whose blend needs only a batch, and those
 * whose gradient is needed only on the working set. */
#ifndef ARCS_METHODS_ADAPTIVE_STEPS_H
#define ARCS_METHODS_ADAPTIVE_STEPS_H

#include "methods/adaptive/line_search.h"
#include "methods/adaptive/model.h"

typedef struct {
    Run *run;
    Differences *differences; /* the source, in zeroth order */
    Batch fresh;              /* a model may ask for a new one at each step */

    Model *model;
    Epoch *epoch;
    LineSearch search; /* it holds the point from which the next secant runs */
    bool blends;
    Index t, most;   /* this step, and the last that the epoch can afford */
    double last_gap; /* on the working set, before the last step */
    double *scratch;
} Steps;

/* Fills a zeroed struct, and gives the run the source of gradients that these steps need.
 * `base` is the run's objective, or stands for it. */
Code steps_create(Steps *steps, Run *run, Objective *base, CondG *condg);

/* The gap that steps aim at. */
double steps_aim(const Run *run, const Snapshot *snapshot);

/* The life of an epoch, in order; the middle three repeat. */
Code steps_begin(Steps *steps, Model *model, Epoch *epoch, const Snapshot *snapshot);
Code steps_next(Steps *steps, Index t);
Code steps_observe(Steps *steps, const double *query_point, const double *blend);
Code steps_search(Steps *steps, double *iterate);
/* It completes the report. */
Code steps_end(Steps *steps, Report *report);

#endif
