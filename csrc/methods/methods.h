/* The methods. Each runs from `start` until the driver stops it, and keeps what it can use again in
 * the run's `state`. */
#ifndef ARCS_METHODS_METHODS_H
#define ARCS_METHODS_METHODS_H

#include "driver/driver.h"

typedef Code MethodFunction(Run *run, const double *start);

/* Algorithm 1: on the default schedule, which tunes itself, and on that of Theorem 1 or 2. */
MethodFunction arcs_adaptive, arcs_theory;

/* The default for a completion with the nuclear norm. It uses no dense vector and no Source, so it
 * takes its start from the objective's data, and not from `start`. A snapshot's x holds singular
 * values, then left and right vectors, as in Factors. */
MethodFunction arcs_completion;

/* The baselines. docs/theory.md gives their schedules and bounds. */
MethodFunction cgs_run, scgs_run, storc_run, spider_cgs_run, sfw_run, svrf_run;
MethodFunction fw_run, away_fw_run, bpcg_run, asfw_run;
/* This needs a set that can project, and the next two need zeroth order. */
MethodFunction varag_run;
MethodFunction zo_fw_run, zo_cgs_run;

#endif
