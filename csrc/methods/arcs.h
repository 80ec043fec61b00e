/* Algorithm 1, and the interface of the schedules that give it its parameters.
 *
 *   the paper     here            the paper     here
 *   x tilde       snapshot        T_s           steps
 *   x_t           iterate         G_t           blend
 *   x underline   query_point     eta_{s,t}     inner_tolerance
 *   x bar         average         theta_t       share, as theta_t / (theta_1 + ... + theta_t)
 */
#ifndef ARCS_METHODS_ARCS_H
#define ARCS_METHODS_ARCS_H

#include "condg/condg.h"
#include "driver/driver.h"

typedef struct Schedule Schedule;

typedef struct {
    Index steps;
    Subspace subspace; /* the working set; the vectors of the inner loop hold only this */
    Set *set;          /* the slice of the set on it */
    Metric *metric;
    bool restart; /* the iterate starts from the snapshot; needed if the subspace changes */
    /* A line search: sees each answer of CondG, and may move it within the set. May be NULL. */
    Code (*search)(Schedule *schedule, Index t, double *iterate);

    /* `step` may change these, and `steps`, as the epoch goes. */
    const Batch *batch;
    double alpha, p, gamma, tau, inner_tolerance, share;
} Epoch;

struct Schedule {
    Driver *driver;
    CondG condg;
    /* Fills in epoch s = 1, 2, ..., which arrives as the last epoch left it. */
    Code (*plan)(Schedule *schedule, Index s, Snapshot *snapshot, Epoch *epoch);
    /* Sets up step t = 1, 2, ... May be NULL. */
    Code (*step)(Schedule *schedule, Index t, Epoch *epoch);
    /* Learns from a blend, both vectors being on the subspace. May be NULL. */
    Code (*observe)(Schedule *schedule, const Snapshot *snapshot, const double *query_point,
                    const double *blend);
    /* Evaluates the next snapshot, and may move it first. NULL for driver_evaluate. */
    Code (*settle)(Schedule *schedule, const Snapshot *previous, Snapshot *next);
    /* The same for the first snapshot. */
    Code (*begin)(Schedule *schedule, Snapshot *first);
};

/* Runs from `start` until the driver stops it. */
Code arcs_run(Schedule *schedule, const double *start);

/* The schedules, each of which runs Algorithm 1. */
Code arcs_theory(Driver *driver, const double *start);   /* Theorems 1 and 2 */
Code arcs_measured(Driver *driver, const double *start); /* a metric from the objective's Hessian */
Code arcs_learned(Driver *driver, const double *start);  /* a metric from gradient differences */

#endif
