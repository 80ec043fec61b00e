/* A metric from the objective's kept Hessian (KEPT_ROWS), which lasts from one working set and one
 * level to the next. This decides when to renew it. */
#ifndef ARCS_METHODS_ADAPTIVE_KEPT_MATRIX_H
#define ARCS_METHODS_ADAPTIVE_KEPT_MATRIX_H

#include "methods/adaptive/model.h"

/* Start from a zeroed struct. */
typedef struct {
    bool in_use;  /* the model clears this when it takes another metric */
    bool whole;   /* it holds every coordinate */
    bool extends; /* cheaply, to a new working set */
    Index edition;
    /* As in CurvatureCosts: its steps so far, a renewal, a step, and the end of an epoch. */
    double wear, renewal, step_work, epoch_work;
} KeptMatrix;

/* Before each epoch: lets the objective prepare for the levels that are to come. */
Code kept_matrix_review(KeptMatrix *kept, Model *model);

/* What it would cost each level; infinite if it is of no use. */
double kept_matrix_upkeep(const Run *run, const CurvatureCosts *costs);

/* Makes `dense` the matrix on the model's working set. */
Code kept_matrix_build(KeptMatrix *kept, Model *model, const CurvatureCosts *costs, double damping,
                       Metric *dense);

/* After an epoch that left the share `rate` of the gap. Returns whether the metric may serve the
 * next as it is. */
bool kept_matrix_learn(KeptMatrix *kept, const Model *model, const Report *report, double rate);

#endif
