/* A step along a segment, for the Frank-Wolfe methods that take a full gradient at each iterate. */
#ifndef ARCS_METHODS_BASELINES_DESCENT_H
#define ARCS_METHODS_BASELINES_DESCENT_H

#include "driver/driver.h"
#include "methods/baselines/combination.h"

typedef struct {
    Run *run;
    StepRule rule;
    double curvature; /* L, or what the last line search met; zero before the first */
    Snapshot now, trial;
    Segment segment; /* from now.x; the caller aims it */
} Descent;

/* Records the start as epoch 0. `rule` is the default. */
Code descent_open(Descent *descent, Run *run, const double *start, StepRule rule);

/* Moves `*share` of the way along the segment, and ends an epoch there. */
Code descent_step(Descent *descent, double *share);

#endif
