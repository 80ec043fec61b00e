/* The nearest matrix with given sums, in a diagonal metric, and the tangent to a face. */
#ifndef ARCS_SETS_TRANSPORT_PROJECTION_H
#define ARCS_SETS_TRANSPORT_PROJECTION_H

#include "sets/transport/margins.h"

typedef struct Projector Projector;

/* Borrows the margins. The context owns the memory. */
Code projector_create(Context *context, const Margins *margins, Projector **out);

/* Projects x, in which an entry of minus infinity is held at zero. It is quickest if the answer has
 * the support of `guess`, for which NULL stands for the last answer. */
Code projector_project(Projector *projector, const double *weights, const double *guess, double *x);

/* As `remove_normals` in sets/set.h. */
Code projector_remove_normals(Projector *projector, const double *weights, const double *x,
                              bool again, double *g);

#endif
