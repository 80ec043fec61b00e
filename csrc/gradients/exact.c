/* First order: the objective's own gradients. */
#include "base/memory.h"
#include "gradients/source.h"

typedef struct {
    Source source;
    double *whole;
    /* For an objective that cannot say how it rounds: the last snapshot, and |dg| / |dx| to it. */
    double *last_x, *last_gradient;
    double curvature;
} Exact;

static Code value(Source *source, Snapshot *snapshot) {
    Objective *objective = source->objective;
    if (!objective->fused) {
        return source_value(source, snapshot);
    }
    TRY(objective->evaluate(objective, snapshot->x, &snapshot->value, snapshot->gradient));
    source_finish_value(source, snapshot);
    return OK;
}

static Code gradient(Source *source, Snapshot *snapshot) {
    Exact *exact = (Exact *)source;
    Objective *objective = source->objective;
    const Index dim = objective->dim;
    if (!objective->fused) {
        TRY(objective->evaluate(objective, snapshot->x, NULL, snapshot->gradient));
    }
    if (objective->gap_error || !vector_finite(dim, snapshot->gradient)) {
        return OK;
    }
    if (exact->last_x) {
        const double step = vector_distance(dim, snapshot->x, exact->last_x);
        /* Over a shorter step the change in the gradient is its own noise. */
        if (step > 1e-12 * sqrt(vector_dot(dim, snapshot->x, snapshot->x))) {
            const double change = vector_distance(dim, snapshot->gradient, exact->last_gradient);
            exact->curvature = larger(change / step, 0.5 * exact->curvature);
        }
    }
    RESERVE(objective->context, exact->last_x, dim);
    RESERVE(objective->context, exact->last_gradient, dim);
    vector_copy(dim, snapshot->x, exact->last_x);
    vector_copy(dim, snapshot->gradient, exact->last_gradient);
    return OK;
}

/* Rounding x moves the gradient by the curvature times that much. A point that is a combination
 * of vertices is rounded at their size. */
static void judge(Source *source, Snapshot *snapshot) {
    const Objective *objective = source->objective;
    const Index dim = objective->dim;
    const double *x = snapshot->x;
    const double *vertex = snapshot->vertex;
    snapshot->noisy = false;
    if (objective->gap_error) {
        snapshot->gap_error = objective->gap_error(objective, x, vertex);
        return;
    }
    double terms = 0.0;
    for (Index j = 0; j < dim; j++) {
        terms += fabs(snapshot->gradient[j]) * (fabs(x[j]) + fabs(vertex[j]));
    }
    const double resolution =
        sqrt(vector_dot(dim, x, x)) +
        (source->set->nearest ? 1e-8 : 1.0) * sqrt(vector_dot(dim, vertex, vertex));
    const double moved =
        ((Exact *)source)->curvature * resolution * vector_distance(dim, x, vertex);
    snapshot->gap_error = 16.0 * DBL_EPSILON * (terms + moved);
}

static Code batch_gradient(Source *source, const Batch *batch, Subspace subspace, const double *x,
                           const double *reference, double *out) {
    Exact *exact = (Exact *)source;
    Objective *objective = source->objective;
    if (subspace.coordinates) {
        RESERVE(objective->context, exact->whole, objective->dim);
    }
    double *whole = subspace.coordinates ? exact->whole : out;
    if (batch || reference) {
        TRY(objective->batch_gradient(objective, batch, x, reference, whole));
    } else {
        TRY(objective->evaluate(objective, x, NULL, whole));
    }
    if (subspace.coordinates) {
        vector_gather(subspace, whole, out);
    }
    return OK;
}

Code exact_source_create(Objective *objective, const Set *set, Source **out) {
    Exact *exact = NULL;
    RESERVE(objective->context, exact, 1);
    exact->source = (Source){objective, set, true, value, gradient, judge, batch_gradient, NULL};
    *out = &exact->source;
    return OK;
}
