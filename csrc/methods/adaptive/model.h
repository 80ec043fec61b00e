/* Where the default schedule gets its curvature. A model makes the metric of each epoch, and learns
 * from how the epoch went. A constructor fills a struct that begins with a Model, in memory that
 * the context owns; all that it has learned lasts from one run to the next. */
#ifndef ARCS_METHODS_ADAPTIVE_MODEL_H
#define ARCS_METHODS_ADAPTIVE_MODEL_H

#include "condg/metric.h"
#include "driver/run.h"
#include "gradients/differences.h"
#include "methods/adaptive/working_set.h"

enum { MAX_DENSE = 2500 }; /* coordinates of a metric held as a matrix: 50 MB */

/* A step on the working set, and the change of the gradient over it. */
typedef struct {
    const double *step, *change;
    bool sampled; /* the change is that of a batch */
} Secant;

/* How an epoch went. */
typedef struct {
    const Snapshot *previous, *next;
    double share;   /* of its move that the safeguard left */
    bool observed;  /* the model has had the secants of its steps, up to the end */
    bool crawled;   /* CondG gave up short of its tolerance */
    Index failures; /* epochs in a row, up to this one, that could not move */
} Report;

typedef struct Model Model;
struct Model {
    Run *run;
    const WorkingSet *working;

    /* Called before each epoch, whose snapshot it may measure again. */
    Code (*review)(Model *model, Snapshot *snapshot);
    /* Makes `metric`, on a working set that has just been chosen. */
    Code (*build)(Model *model, const Snapshot *snapshot);
    Code (*observe)(Model *model, const Secant *secant); /* may be NULL */
    Code (*learn)(Model *model, const Report *report);
    /* Writes what it has learned, or reads it before its first epoch. What does not fit leaves the
     * archive incomplete and the model as new. May be NULL. */
    Code (*exchange)(Model *model, Archive *archive);
    Code (*search)(Model *model, double *iterate); /* along CondG's step; may be NULL */

    Metric *metric;
    const double *curvature; /* along each coordinate of the whole space; NULL for the metric's */
    bool reusable;           /* the metric may serve another epoch on its working set */
    Growth growth;           /* of the next working set */
    double forcing;          /* the share of the gap at which CondG may stop */
    double slowest;    /* a step that leaves more than this share of the gap shows a stale metric */
    double batch_rows; /* of a fresh batch that would see more than the metric did; or zero */
    double
        step_cost;  /* of a gradient on the working set, in snapshots; infinite if it is no gain */
    Index patience; /* epochs without progress, */
    Index attempts; /* and failures, after which the model has nothing more to try */
    bool spent;     /* it asks to give way to the next kind */
    bool by_bound;  /* as in Run */
    bool skips_sample; /* a start from a sample of the rows would not repay itself */
};

/* The objective's Hessian, from a sample of its rows or by products. */
Code hessian_model_create(Run *run, const WorkingSet *working, Model **out);

/* The same for a linear model with a ridge term or on a Euclidean ball, until it is spent. */
bool euclidean_model_suits(const Run *run);
Code euclidean_model_create(Run *run, const WorkingSet *working, Model **out);

/* The Hessian of a quadratic that is not known to be indefinite. */
Code quadratic_model_create(Run *run, const WorkingSet *working, Model **out);

/* The Hessian that the user gives. */
Code newton_model_create(Run *run, const WorkingSet *working, Model **out);

/* BFGS. `differences` is the run's source in zeroth order, and otherwise NULL. */
Code bfgs_model_create(Run *run, const WorkingSet *working, Differences *differences, Model **out);

/* The multiple of the identity from which a learned metric starts. */
double model_first_scale(const Snapshot *snapshot);

/* BFGS in compact form, which takes its place on a large box. */
bool compact_model_suits(const Run *run);
Code compact_model_create(Run *run, const WorkingSet *working, Model **out);

#endif
