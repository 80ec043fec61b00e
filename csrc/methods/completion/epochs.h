/* What the two methods of completion share: the start, the budgets, and the snapshot that ends an
 * epoch with a tight solve for the gap. */
#ifndef ARCS_METHODS_COMPLETION_EPOCHS_H
#define ARCS_METHODS_COMPLETION_EPOCHS_H

#include "driver/certificate.h"
#include "linalg/linear_map.h"
#include "objectives/completion/completion.h"
#include "sets/spectral.h"

/* Start from a zeroed struct. The context owns the arrays. */
typedef struct {
    Run *run;
    NuclearTerm term;  /* of this epoch, in the units of F */
    double last_price; /* the penalty's own, to which the term's falls */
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

/* A weak penalty moves the missing cells little in a step. So the price starts high, and each epoch
 * begins by lowering it. Returns whether it changed. */
bool epochs_lower_price(Epochs *epochs);

static inline bool epochs_passing(const Epochs *epochs) {
    return epochs->term.price > epochs->last_price;
}

/* The radius, or under a penalty the norm of x: what the gradient's error is multiplied by. */
double epochs_reach(const Epochs *epochs, const Factors *x);

/* What the gap needs, where the top singular value of F's gradient is `top`. */
Norms epochs_norms(const Epochs *epochs, const Factors *x, const Evaluation *f, double top);

/* Whether the budgets allow a step and still a snapshot, without which the step would be lost. */
bool epochs_afford_step(const Epochs *epochs);

#endif
