/* Batches, and the variance-reduced gradient that Algorithm 1 makes from them. */
#ifndef ARCS_GRADIENTS_BLEND_H
#define ARCS_GRADIENTS_BLEND_H

#include "gradients/source.h"

/* Holds the memory of one batch at a time. Start from a zeroed struct. */
typedef struct {
    Index *rows;
    Batch batch;
} Sampler;

/* Draws `size` rows uniformly, with replacement. If that is no fewer than n, the whole sum is
 * cheaper and `*batch` is NULL. */
Code sampler_draw(Sampler *sampler, const Objective *objective, Index size, const Batch **batch);

/* out = grad f_B(x) - grad f_B(snapshot) + grad f(snapshot) on the subspace; x is a whole vector.
 * With a NULL batch that is the gradient at x. */
Code blend_gradient(Source *source, const Batch *batch, Subspace subspace, const double *x,
                    const Snapshot *snapshot, double *out);

#endif
