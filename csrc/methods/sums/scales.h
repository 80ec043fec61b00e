/* The scales of the variables, measured on the lowest level of a nest. */
#ifndef ARCS_METHODS_SUMS_SCALES_H
#define ARCS_METHODS_SUMS_SCALES_H

#include "driver/run.h"
#include "gradients/differences.h"
#include "methods/sums/nest.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Objective objective; /* the level's terms */
    Nest *nest;
    Differences *differences;
    Snapshot snapshot;
} Scales;

/* Writes the curvature along each coordinate at x, or zero where none shows. From values it also
 * sets the nest's noise and steps. */
Code scales_measure(Scales *scales, Nest *nest, const Run *run, const double *x, double *curvature);

#endif
