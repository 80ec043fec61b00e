/* The ellipsoid in which a noisy f is sampled and modelled: x = centre + sum of z[i] axes[i], with
 * |z| about 1. It is shaped so that f curves equally in every direction of z. */
#ifndef ARCS_METHODS_NOISY_REGION_H
#define ARCS_METHODS_NOISY_REGION_H

#include "condg/condg.h"

/* The context owns the arrays. Matrices are dim x dim, by rows. */
typedef struct {
    Term *term;
    Term domain; /* the term less its penalty */
    Index dim;
    double *centre;
    double *axes, *duals; /* z[i] = <duals[i], x - centre> */
    double *sizes;        /* by coordinate, the length on which it is known to matter */
    Metric metric;
    CondG condg;
    double *scratch;
} Region;

/* Fills a zeroed struct: a region about `centre`, along the coordinates and `sizes` long. */
Code region_create(Region *region, Term *term, const double *centre, const double *sizes);

void region_coordinates(const Region *region, const double *x, double *z);

/* The gradient in x of a function whose gradient in z is `slopes`. */
void region_gradient(const Region *region, const double *slopes, double *gradient);

/* Makes axis i the combination of the old axes that row i of an orthogonal matrix gives. */
Code region_rotate(Region *region, const double *rotation);

/* Multiplies an axis by `factor`, or by less if it would outgrow the set. Returns that used. */
double region_stretch(Region *region, Index axis, double factor);

/* Whether some axis is so short that x is too coarse to follow it. */
bool region_has_vanished(const Region *region);

/* Sets the metric of `region_minimise` to diag(curvatures) in z. NULL stands for ones. */
Code region_set_metric(Region *region, const double *curvatures);

/* The point of the set that minimises <slopes, z> + z' metric z / 2, by CondG. */
Code region_minimise(Region *region, const double *slopes, double *x);

/* The same with the term's penalty, where slopes and metric are in multiples of `unit`. */
Code region_step(Region *region, const double *slopes, double unit, double *x);

#endif
