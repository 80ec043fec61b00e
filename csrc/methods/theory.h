/* The method "arcs-theory". */
#ifndef ARCS_METHODS_THEORY_H
#define ARCS_METHODS_THEORY_H

#include "driver/run.h"

/* Runs Algorithm 1 from `start`, on the schedule of Theorem 1 or 2, until the driver stops it. */
Code arcs_theory(Run *run, const double *start);

#endif
