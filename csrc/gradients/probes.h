/* Values of f along each coordinate from one point, all within the set's bounds and inequalities.
 *
 * In a corner a coordinate may have no room to either side. Its probe is then tilted towards a
 * point x + u inside the set: f(x + h e + t u) - f(x + t u) + f(x), with t in proportion to h, is a
 * smooth function of h with the same slope at zero as f(x + h e). */
#ifndef ARCS_GRADIENTS_PROBES_H
#define ARCS_GRADIENTS_PROBES_H

#include "gradients/noise.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Source *source;
    double *x, value;
    Interval *bounds; /* within which each coordinate may be probed */

    double *tilts;  /* t / |h| for each coordinate; NULL if none is tilted */
    double *inward; /* u, whose largest entry is one length */
    double *point, *memory;
    Index *indices;
    double *numbers;
} Probes;

/* Moves to x, where f has this value. Probes will go `need` times `lengths` from there.
 * Without lengths they keep only the bounds. */
Code probes_open(Probes *probes, Source *source, const double *x, double value,
                 const double *lengths, double need);

/* A tilted probe takes two values. But those with t below `shared` all take the largest such t,
 * and one value more between them, at an error of that many lengths' change in the gradient. */
Code probes_evaluate(Probes *probes, const Perturbations *moves, double shared, double *values);

/* An objective with only `evaluate`, for lines of probes. It shows the source what they find. */
typedef struct {
    Objective objective;
    Objective *base;
    Source *source;
} LineProbes;

LineProbes line_probes_new(Objective *base, Source *source);

#endif
