/* Sampling and blending. */
#include "gradients/blend.h"

#include "base/memory.h"

Code sampler_draw(Sampler *sampler, const Objective *objective, Index size, const Batch **batch) {
    *batch = NULL;
    if (size >= objective->n) {
        return OK;
    }
    RESERVE(objective->context, sampler->rows, size);
    for (Index i = 0; i < size; i++) {
        sampler->rows[i] = random_index(&objective->context->random, objective->n);
    }
    sampler->batch = (Batch){size, sampler->rows, NULL};
    *batch = &sampler->batch;
    return OK;
}

Code blend_gradient(Source *source, const Batch *batch, Subspace subspace, const double *x,
                    const Snapshot *snapshot, double *out) {
    if (!batch) {
        return source->batch(source, NULL, subspace, x, NULL, out);
    }
    TRY(source->batch(source, batch, subspace, x, snapshot->x, out));
    for (Index j = 0; j < subspace.dim; j++) {
        out[j] += snapshot->gradient[subspace_at(subspace, j)];
    }
    return OK;
}
