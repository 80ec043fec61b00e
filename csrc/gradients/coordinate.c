/* Zeroth order as in the paper: (f(x + mu e_j) - f(x - mu e_j)) / (2 mu) for each coordinate. The
 * probes are not clipped, so they leave the set by up to mu. */
#include "base/memory.h"
#include "gradients/noise.h"

/* Steps so short that rounding spoils the gap by this share of f are too coarse a measure. */
static const double COARSE = 1e-3;

typedef struct {
    Source source;
    double smoothing;
    Index *coordinates;
    double *positions, *values;
    double *errors; /* of each entry of the last snapshot's gradient */
} Coordinate;

/* out += sign times the estimate at x */
static Code estimate(Coordinate *c, const Batch *batch, Subspace subspace, const double *x,
                     double sign, double *out) {
    Objective *objective = c->source.objective;
    for (Index j = 0; j < subspace.dim; j++) {
        const Index coordinate = subspace_at(subspace, j);
        const double step = larger(c->smoothing, 4.0 * DBL_EPSILON * fabs(x[coordinate]));
        c->coordinates[2 * j] = c->coordinates[2 * j + 1] = coordinate;
        c->positions[2 * j] = x[coordinate] + step;
        c->positions[2 * j + 1] = x[coordinate] - step;
    }
    const Probes probes = {2 * subspace.dim, c->coordinates, c->positions};
    TRY(objective->probe(objective, batch, x, &probes, c->values));
    for (Index j = 0; j < subspace.dim; j++) {
        out[j] += sign * (c->values[2 * j] - c->values[2 * j + 1]) /
                  (c->positions[2 * j] - c->positions[2 * j + 1]);
    }
    return OK;
}

static Code batch_gradient(Source *source, const Batch *batch, Subspace subspace, const double *x,
                           const double *reference, double *out) {
    vector_fill(subspace.dim, 0.0, out);
    TRY(estimate((Coordinate *)source, batch, subspace, x, 1.0, out));
    return reference ? estimate((Coordinate *)source, batch, subspace, reference, -1.0, out) : OK;
}

static Code gradient(Source *source, Snapshot *snapshot) {
    Coordinate *c = (Coordinate *)source;
    const Subspace all = {source->objective->dim, NULL};
    TRY(batch_gradient(source, NULL, all, snapshot->x, NULL, snapshot->gradient));
    for (Index j = 0; j < all.dim; j++) {
        const double size = fabs(c->values[2 * j]) + fabs(c->values[2 * j + 1]);
        c->errors[j] = DBL_EPSILON * size / (c->positions[2 * j] - c->positions[2 * j + 1]);
    }
    return OK;
}

static void judge(Source *source, Snapshot *snapshot) {
    const Coordinate *c = (Coordinate *)source;
    double coarseness = 0.0; /* the gap's error as a share of f */
    snapshot->gap_error = 0.0;
    for (Index j = 0; j < source->objective->dim; j++) {
        double way = fabs(snapshot->x[j] - snapshot->vertex[j]);
        if (snapshot->gradient[j] == 0.0) { /* the difference may only have vanished */
            way = probe_extent(source->set, j, way);
        }
        snapshot->gap_error += c->errors[j] * way;
        coarseness += DBL_EPSILON * way / c->smoothing;
    }
    snapshot->noisy = coarseness > COARSE;
}

Code coordinate_source_create(Objective *objective, const Set *set, double smoothing,
                              Source **out) {
    Coordinate *c = NULL;
    RESERVE(objective->context, c, 1);
    c->source =
        (Source){objective, set, false, source_value, gradient, judge, batch_gradient, NULL};
    c->smoothing = smoothing;
    RESERVE(objective->context, c->coordinates, 2 * objective->dim);
    RESERVE(objective->context, c->positions, 2 * objective->dim);
    RESERVE(objective->context, c->values, 2 * objective->dim);
    RESERVE(objective->context, c->errors, objective->dim);
    *out = &c->source;
    return OK;
}
