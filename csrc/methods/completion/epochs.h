/* What the two methods of completion share: the start, the budgets, and the snapshot that ends an
 * epoch with a tight solve for the gap. */
#ifndef ARCS_METHODS_COMPLETION_EPOCHS_H
#define ARCS_METHODS_COMPLETION_EPOCHS_H

#include "driver/run.h"
#include "linalg/linear_map.h"
#include "objectives/completion/completion.h"

/* Start from a zeroed struct. The context owns the arrays. */
typedef struct {
    Run *run;
    Snapshot snapshot;
    double top;     /* the gradient's top singular value there, in the units of f */
    double *vector; /* and its vector on the shorter side */
    double step_time, snapshot_time; /* the method sets the first */
} Epochs;

/* Makes x the last answer or else the user's start, shrunk into the ball. In a run that follows a
 * success, x is that answer already. */
Code epochs_begin(Epochs *epochs, Run *run, Factors *x);

/* Certifies x and has it judged. The map is the gradient there over f's scale. Near the optimum its
 * top singular values tie, and the orthonormal vectors of `guess` nearly span their own. */
Code epochs_snapshot(Epochs *epochs, const Factors *x, const Evaluation *f, const LinearMap *map,
                     const Factors *guess);

/* Whether the budgets allow a step and still a snapshot, without which the step would be lost. */
bool epochs_afford_step(const Epochs *epochs);

#endif
