/* What the published methods that follow a fixed schedule share: their constants, their gradient
 * estimates, the two kinds of step, and a history with a row for about each pass. */
#ifndef ARCS_METHODS_BASELINES_BASELINE_H
#define ARCS_METHODS_BASELINES_BASELINE_H

#include "condg/condg.h"
#include "gradients/blend.h"
#include "methods/constants.h"
#include "methods/sliding.h"

typedef struct {
    Run *run;
    Constants constants;
    double diameter;
    double *iterate;     /* x: the centre of CondG */
    double *query_point; /* z: where `gradient` is estimated */
    double *previous;    /* the query point before, for a method that follows it */
    double *output;      /* y: what the bounds speak of, and what the history records */
    double *gradient, *vertex;

    Snapshot snapshot;     /* the last point recorded */
    bool fresh;            /* no gradient has been asked for since */
    Index unclaimed;       /* what its gradient cost, if the history has left that out */
    Index queries, values; /* since then: component gradients, and values along directions */
    double batch_size;     /* the user's, or NaN */
    Sampler sampler;
    CondG condg;
    Sliding sliding;
} Baseline;

/* Records the start as epoch 0. `snapshots` says whether the method has a use for full gradients at
 * the points that it records. The baseline is the method's state, or part of it. */
Code baseline_begin(Baseline *baseline, Run *run, const double *start, bool snapshots);

/* The same, and then finds L and D. */
Code baseline_open(Baseline *baseline, Run *run, const double *start, bool snapshots);

/* The L of a variance-reduced method: the largest L_i, or less if the user fixed the batch. */
double baseline_component_smoothness(const Baseline *baseline);

/* The L of a sliding method that reduces variance, and the factor on its batches. They are the L
 * above and 1 as printed. Otherwise the step takes the L of f, and the batch pays for the ratio. */
double baseline_step_smoothness(const Baseline *baseline, double *ratio);

/* A bound on the norm of f's gradient over the set. */
double baseline_longest_gradient(const Baseline *baseline);

/* Starts a sliding phase from the output. */
void baseline_restart(Baseline *baseline);

/* The number of the step after this one: 1 if a restart was due, which it then makes. */
Index baseline_next_step(Baseline *baseline, Index step);

/* query_point = (1 - alpha) output + alpha iterate */
void baseline_query(Baseline *baseline, double alpha);

/* `published` is the schedule's batch size, for which the user's stands in. One that reaches n is
 * the whole sum. */
bool baseline_is_full(const Baseline *baseline, double published);
Code baseline_draw(Baseline *baseline, double published, const Batch **batch);

/* Each of these sets `gradient`. */
Code baseline_full_gradient(Baseline *baseline);
Code baseline_sample(Baseline *baseline, double published);
/* The batch's change of gradient from `reference` to the query point, plus `known`. */
Code baseline_difference(Baseline *baseline, double published, const double *reference,
                         const double *known);

/* Stops if the gradient is not finite. */
Code baseline_check_gradient(const Baseline *baseline);

/* iterate = CondG(gradient, iterate, gamma, eta), and the output moves alpha of the way to it. The
 * tolerance is eta as printed, and otherwise no more than that. */
Code baseline_slide(Baseline *baseline, double alpha, double gamma, double eta);

/* The output and the query point move alpha of the way to `target`. */
Code baseline_move(Baseline *baseline, double alpha, const double *target);

/* The same, to the oracle's answer to the gradient. */
Code baseline_frank_wolfe(Baseline *baseline, double alpha);

/* Ends an epoch at the output, whose full gradient the method will use. */
Code baseline_snapshot(Baseline *baseline);

/* Ends an epoch at the output if the steps since the last have cost a pass. */
Code baseline_monitor(Baseline *baseline);

/* Hazan and Luo start from a vertex to make the error at most L D^2 / 2. This takes that step, as
 * an epoch, only if the gap does not already show as much. */
Code baseline_bound_start(Baseline *baseline, double lipschitz);

#endif
