/* Algorithm 1, and the interface of the schedules that give it its parameters.
 *
 *   the paper     here            the paper     here
 *   x tilde       snapshot        t = T_s       last
 *   x_t           iterate         G_t           blend
 *   x underline   query_point     eta_{s,t}     inner_tolerance
 *   x bar         average         theta_t       share, as theta_t / (theta_1 + ... + theta_t)
 */
#ifndef ARCS_METHODS_ARCS_H
#define ARCS_METHODS_ARCS_H

#include "condg/condg.h"
#include "driver/driver.h"

typedef struct {
    Subspace subspace; /* the working set; the vectors of the inner loop hold only this */
    Term *term;        /* its part of h */
    Metric *metric;
    bool restart; /* the iterate starts from the snapshot; needed if the subspace changes */

    /* A schedule may change these as the epoch goes. */
    const Batch *batch;
    double alpha, p, gamma, tau, inner_tolerance, share;
    bool last; /* this step ends the epoch */
} Epoch;

/* All on the epoch's subspace. */
typedef struct {
    double *anchor; /* the snapshot */
    double *iterate, *query_point, *average, *blend;
    double *mean; /* of the averages, weighted by theta: the next snapshot */
} Sequences;

typedef struct Schedule Schedule;
struct Schedule {
    Run *run;
    CondG condg;
    /* Fills in epoch s = 1, 2, ..., which arrives as the last epoch left it. */
    Code (*plan)(Schedule *schedule, Index s, Snapshot *snapshot, Epoch *epoch);
    /* Sets up step t = 1, 2, ..., and says whether it is the last. */
    Code (*step)(Schedule *schedule, Index t, Epoch *epoch);

    /* The rest may be NULL. Vectors are on the subspace. */
    /* Evaluates the first snapshot, and may move it first. */
    Code (*begin)(Schedule *schedule, Snapshot *first);
    /* Learns from a blend. */
    Code (*observe)(Schedule *schedule, const double *query_point, const double *blend);
    /* Takes the place of CondG. */
    Code (*solve)(Schedule *schedule, const Subproblem *subproblem, double *iterate);
    /* A line search: sees each answer of CondG, and may move it within the set. */
    Code (*search)(Schedule *schedule, double *iterate);
    /* Evaluates the next snapshot, and may move it first. */
    Code (*settle)(Schedule *schedule, const Snapshot *previous, Snapshot *next);

    Snapshot snapshot, next; /* these are Algorithm 1's own, and start as zeros */
    Sequences sequences;
};

/* Runs from `start` until the driver stops it. */
Code arcs_run(Schedule *schedule, const double *start);

#endif
