/* Zeroth order as in the paper: (f(x + mu e_j) - f(x - mu e_j)) / (2 mu) for each coordinate. The
 * probes are not clipped, so they leave the set by up to mu. */
#include "base/memory.h"
#include "gradients/second_differences.h"

/* Steps so short that rounding spoils the gap by this share of f are too coarse a measure. */
static const double COARSE = 1e-3;
/* A second opinion takes a shorter step, with a sixteenth of the bias and four times the noise. The
 * longer one is for values so coarse that every difference vanishes. */
static const double SHORTER = 0.25;
static const double LONGER = 1000.0;

typedef struct {
    Source source;
    Probes probes; /* of an examination */
    double smoothing;
    Index *coordinates;
    double *positions, *values;
    double *errors; /* of each entry of the last snapshot's gradient */
    double *other;  /* a second gradient, and its vertex */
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
    const Perturbations probes = {2 * subspace.dim, c->coordinates, c->positions};
    TRY(objective->perturbed_values(objective, batch, x, &probes, c->values));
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

static void assess(Source *source, Snapshot *snapshot) {
    const Coordinate *c = (Coordinate *)source;
    double coarseness = 0.0; /* the gap's error as a share of f */
    snapshot->gap_error = 0.0;
    for (Index j = 0; j < source->objective->dim; j++) {
        double way = fabs(snapshot->x[j] - snapshot->vertex[j]);
        if (snapshot->gradient[j] == 0.0) { /* the difference may only have vanished */
            way = coordinate_extent(source->set, j, way);
        }
        snapshot->gap_error += c->errors[j] * way;
        coarseness += DBL_EPSILON * way / c->smoothing;
    }
    snapshot->noisy = coarseness > COARSE;
}

static Code gradient_with(Coordinate *c, double factor, Snapshot *snapshot) {
    const double smoothing = c->smoothing;
    c->smoothing *= factor;
    const Code code = gradient(&c->source, snapshot);
    c->smoothing = smoothing;
    return code;
}

/* The estimator keeps one step throughout, so it cannot see that the step is too long for the
 * function's curvature, or too short for its precision. Another step shows both. */
static Code second_opinion(Coordinate *c, const Snapshot *snapshot, Snapshot *again) {
    RESERVE(c->source.set->context, c->other, 2 * snapshot->size);
    *again = *snapshot;
    again->gradient = c->other;
    again->vertex = c->other + snapshot->size;
    TRY(gradient_with(c, SHORTER, again));
    const bool vanished = vector_largest(again->size, again->gradient) == 0.0;
    return vanished && !c->source.objective->is_loss ? gradient_with(c, LONGER, again) : OK;
}

static Code verify(Source *source, Snapshot *snapshot, bool *contradicted) {
    Coordinate *c = (Coordinate *)source;
    Snapshot again;
    *contradicted = false;
    TRY(second_opinion(c, snapshot, &again));
    TRY(term_gap(c->source.term, again.gradient, again.x, again.vertex, &again.gap));
    assess(source, &again);
    snapshot->gap_error = larger(again.gap - again.gap_error - snapshot->gap, snapshot->gap_error);
    return OK;
}

static Code examine(Source *source, Snapshot *snapshot, Examination *found) {
    Coordinate *c = (Coordinate *)source;
    Snapshot again;
    TRY(second_opinion(c, snapshot, &again));
    double size = fabs(snapshot->value);
    for (Index j = 0; j < snapshot->size; j++) {
        found->errors[j] = c->errors[j] + fabs(again.gradient[j] - snapshot->gradient[j]);
        size += fabs(snapshot->gradient[j] * snapshot->x[j]);
        again.vertex[j] = c->smoothing;
    }
    const Precision precision = precision_new(size, 0.0, 0.0);
    found->value_error = larger(snapshot->value_error, 3.0 * precision.noise);
    found->noisy = false;
    TRY(probes_open(&c->probes, source, snapshot->x, snapshot->value, NULL, 0.0));
    return second_differences(&c->probes, &precision, again.vertex, found->curvature);
}

Code coordinate_source_create(Objective *objective, Term *term, double smoothing, Source **out) {
    Coordinate *c = (Coordinate *)*out;
    RESERVE(objective->context, c, 1);
    c->source = (Source){.objective = objective,
                         .term = term,
                         .set = term->set,
                         .value = source_value,
                         .gradient = gradient,
                         .assess = assess,
                         .batch = batch_gradient,
                         .examine = examine,
                         .verify = verify};
    c->smoothing = smoothing;
    RESERVE(objective->context, c->coordinates, 2 * objective->dim);
    RESERVE(objective->context, c->positions, 2 * objective->dim);
    RESERVE(objective->context, c->values, 2 * objective->dim);
    RESERVE(objective->context, c->errors, objective->dim);
    *out = &c->source;
    return OK;
}
