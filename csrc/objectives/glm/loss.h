/* A loss is its value and two derivatives in the margin. */
#ifndef ARCS_OBJECTIVES_GLM_LOSS_H
#define ARCS_OBJECTIVES_GLM_LOSS_H

#include <math.h>

#include "base/simd.h"
#include "base/status.h"

/* Some rows. With several outputs, output c of row i is at [c * stride + i]. */
typedef struct {
    Index count, outputs, stride;
    double parameter; /* the loss's own, such as Huber's delta */
    const double *margins, *intercept, *targets, *weights;
    /* Results: each row's weight times the first and the second derivative. With several outputs,
     * a row's Hessian is diag(c) - c c' / sum(c) for its curvatures c. */
    double *slopes, *curvatures;
} LossBlock;

/* Weighted sums over the rows of a block. */
typedef struct {
    double value, slope, slope_size, curvature;
} LossSums;

typedef LossSums (*LossKernel)(const LossBlock *block);

typedef struct {
    const char *name;
    const LossKernel *kernels; /* by instruction set */
    double curvature_bound;
    bool classifies;  /* one output, whose targets are -1 and +1 */
    bool quadratic;   /* the curvature never changes */
    bool is_square;   /* its root is convex */
    bool has_corners; /* the curvature is zero on whole intervals */
    bool exponential; /* the slope is the curvature less a constant, and both grow as exp(margin) */
} Loss;

/* NULL if there is no such loss. */
const Loss *loss_find(const char *name);

extern const Loss multinomial_loss, poisson_loss;

#endif
