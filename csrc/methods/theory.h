/* What the schedules of ARCS and of Varag share: they differ in alpha, in when the weights turn
 * geometric, and in how the subproblem is solved. */
#ifndef ARCS_METHODS_THEORY_H
#define ARCS_METHODS_THEORY_H

#include "gradients/blend.h"
#include "methods/arcs.h"
#include "methods/constants.h"

/* With batches of b, n / b stands for n throughout. */
typedef struct {
    Schedule schedule;
    Sampler sampler;
    Index batch_size, steps;
    double n, lipschitz, tau;
    double c;         /* gamma = 1 / (c L alpha): 3 in first order, 5 in zeroth */
    Index s0;         /* the last epoch that doubles the steps */
    double growth;    /* Gamma_t = growth^t; 1 for flat weights */
    double theta_sum; /* so far in this epoch, divided by Gamma_{t-1} so that it cannot overflow */
} Theory;

/* Chooses the batch, and all that follows from it. The caller then sets tau. */
void theory_choose_batch(Theory *theory, const Constants *constants);

/* Fills in epoch s, but for its inner tolerance. */
void theory_plan(Theory *theory, Index s, double alpha, bool geometric, Epoch *epoch);

/* The `step` of a schedule that begins with a Theory. */
Code theory_step(Schedule *schedule, Index t, Epoch *epoch);

#endif
