/* The Hessian's diagonal from values alone, whatever the units of the variables. */
#ifndef ARCS_GRADIENTS_SECOND_DIFFERENCES_H
#define ARCS_GRADIENTS_SECOND_DIFFERENCES_H

#include "gradients/probes.h"
#include "gradients/stencil.h"

/* Finds for each coordinate the step over which f bends by `precision_bend`, starting from the
 * guesses in `steps`, and writes that step and the curvature over it. Where
 * f is straight the curvature is the least that could have been seen. */
Code second_differences(Probes *probes, const Precision *precision, double *steps,
                        double *curvature);

/* If f is straight to one side along coordinate j, over two steps, and leaves that line smoothly
 * if at all, gives the line's slope; otherwise NaN. Differences across such an edge, as of a
 * plateau or a penalty, show neither that slope nor the lack of curvature. */
Code straight_slope(Probes *probes, Index j, double step, double noise, double *slope);

#endif
