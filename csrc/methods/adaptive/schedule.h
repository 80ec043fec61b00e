/* The default method. */
#ifndef ARCS_METHODS_ADAPTIVE_SCHEDULE_H
#define ARCS_METHODS_ADAPTIVE_SCHEDULE_H

#include "driver/run.h"

/* Runs Algorithm 1 from `start`, on a schedule that tunes itself, until the driver stops it. */
Code arcs_adaptive(Run *run, const double *start);

#endif
