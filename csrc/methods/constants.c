/* Finds or estimates L, D and sigma. */
#include "methods/constants.h"

#include "base/memory.h"

/* Secants bound L from below, so try several and leave a margin. */
enum { SECANTS = 6, COMPONENTS = 48 };
static const double MARGIN = 2.0;
/* A strongly convex schedule loses to the convex one until it has run for about one phase. */
static const double LONGEST_PHASE = 100.0;

/* For a convex f, |dg|^2 / <dg, dx> is at most L, and equals it if the Hessian has rank one. */
static Code secant_bound(Run *run, const Batch *batch, const double *x, const double *y,
                         double *change, double *bound) {
    const Index dim = run->objective->dim;
    TRY(run->source->batch(run->source, batch, (Subspace){dim, NULL}, y, x, change));
    const double size = sqrt(vector_dot(dim, change, change));
    const double step = vector_distance(dim, x, y);
    const double along = larger(vector_slope(dim, change, y, x), size * step / sqrt((double)dim));
    const double ratio = size * size / along;
    *bound = isfinite(ratio) ? larger(ratio, *bound) : *bound;
    return OK;
}

/* Secants from the start towards vertices, short and long, so that no point leaves the set. */
static Code estimate(Run *run, const Snapshot *start, Constants *constants) {
    Context *context = run->context;
    const Index dim = run->objective->dim;
    const Index n = run->objective->n;
    const Index components = n > 1 ? index_min(n, COMPONENTS) : 0;
    double *point = NULL;
    RESERVE(context, point, 3 * dim);
    double *change = point + dim;
    double *vertex = change + dim;
    vector_copy(dim, start->gradient, change);
    for (Index trial = 0; trial < SECANTS + components; trial++) {
        if (trial < SECANTS) {
            if (trial == SECANTS / 2 || !vector_finite(dim, change)) {
                random_direction(&context->random, dim, change);
            }
            TRY(set_lmo(run->term->set, change, vertex));
        }
        vector_copy(dim, start->x, point);
        vector_approach(dim, trial % 2 == 1 && trial < SECANTS ? 0.9 : 0.05,
                        trial < SECANTS ? vertex : start->vertex, point);
        const Index row = n <= COMPONENTS ? trial % n : random_index(&context->random, n);
        const Batch single = {1, &row, NULL};
        TRY(secant_bound(run, trial < SECANTS ? NULL : &single, start->x, point, change,
                         trial < SECANTS ? &constants->smoothness
                                         : &constants->component_smoothness));
    }
    constants->smoothness *= MARGIN;
    constants->component_smoothness =
        larger(MARGIN * constants->component_smoothness, constants->smoothness);
    memory_release(context, point);
    run_note(run, "The smoothness constant L was estimated from differences of gradients.");
    return OK;
}

Code constants_find(Run *run, const Snapshot *start, Constants *constants) {
    const double given = run->settings.lipschitz;
    *constants = (Constants){0};
    if (run->objective->constants) {
        TRY(run->objective->constants(run->objective, constants));
    } else if (isnan(given)) {
        TRY(estimate(run, start, constants));
    }
    if (!isnan(given)) {
        constants->smoothness = constants->component_smoothness = given;
    }
    /* A linear f has L = 0. Any positive L is valid then; take one that allows a full step. */
    if (constants->smoothness == 0.0) {
        const double distance = vector_distance(start->size, start->x, start->vertex);
        constants->smoothness = start->gap > 0.0 ? 1e-3 * start->gap / (distance * distance) : 1.0;
        constants->component_smoothness =
            larger(constants->component_smoothness, constants->smoothness);
    }
    constants->strong_convexity =
        given_or(run->settings.strong_convexity,
                 smaller(constants->strong_convexity, constants->smoothness));
    if (constants->strong_convexity > constants->smoothness) {
        return FAIL(run->context, ERROR_INPUT,
                    "strong_convexity (%g) cannot exceed the smoothness constant, lipschitz (%g)",
                    constants->strong_convexity, constants->smoothness);
    }
    return OK;
}

double constants_modulus(const Run *run, const Constants *constants, double cost) {
    const double tau = constants->strong_convexity;
    const bool pays = cost <= LONGEST_PHASE * LONGEST_PHASE * tau;
    return given_or(run->settings.strong_convexity, pays ? tau : 0.0);
}

/* The variance among some terms' gradients at x, by Welford's method. `work` holds two vectors. */
static Code spread(Run *run, const double *x, double *work, double *variance) {
    const Index dim = run->objective->dim;
    const Index n = run->objective->n;
    const Index count = index_min(n, COMPONENTS);
    double *mean = work + dim;
    double sum = 0.0;
    for (Index i = 0; i < count; i++) {
        const Index row = n <= COMPONENTS ? i : random_index(&run->context->random, n);
        const Batch single = {1, &row, NULL};
        TRY(run->source->batch(run->source, &single, (Subspace){dim, NULL}, x, NULL, work));
        const double share = 1.0 / (double)(i + 1);
        sum += i > 0 ? (1.0 - share) * pow(vector_distance(dim, work, mean), 2.0) : 0.0;
        vector_approach(dim, share, work, mean);
        TRY(context_poll(run->context));
    }
    *variance = isfinite(sum) ? larger(sum / (double)(count - 1), *variance) : *variance;
    return OK;
}

Code constants_variance(Run *run, const Snapshot *start, double *variance) {
    const bool needed = run->objective->n > 1 && isnan(run->settings.batch_size);
    *variance = given_or(run->settings.variance, needed ? NAN : 0.0);
    if (!isnan(*variance)) {
        return OK;
    }
    /* The larger of the variances at the start and most of the way to its vertex. */
    double *point = NULL;
    RESERVE(run->context, point, 3 * start->size);
    *variance = 0.0;
    vector_copy(start->size, start->x, point);
    TRY(spread(run, point, point + start->size, variance));
    vector_approach(start->size, 0.9, start->vertex, point);
    TRY(spread(run, point, point + start->size, variance));
    memory_release(run->context, point);
    run_note(run, "The variance sigma^2 was estimated from a sample of gradients.");
    return OK;
}

Code constants_diameter(Run *run, double *diameter) {
    *diameter = given_or(run->settings.diameter, run->term->set->diameter);
    if (isnan(*diameter)) {
        run_note(run, "The diameter D was estimated from the linear oracle.");
        return set_estimate_diameter(run->term->set, diameter);
    }
    return OK;
}
