/* A round is a stencil of central differences on a random basis, as wide as the region. */
#include "methods/noisy/samples.h"

#include "base/memory.h"
#include "gradients/points.h"

enum { FIRST_PAIRS = 4, GROWING_SCANS = 7, MAX_SCANS = 10, LINES_PER_REPEAT = 12, FREE_EVERY = 3 };
/* Two radii tell the slope at the centre from the cubic part of f. */
static const double RADII[] = {1.1, 0.5};
/* A function with fixed noise is asked again this share of the way to a neighbour. */
static const double NUDGE = 1e-3;
/* A scan seeks a second difference within this range of deviations, by steps of this factor. */
static const double LEAST_BEND = 10.0, MOST_BEND = 300.0, SCAN_FACTOR = 3.0;
static const double FIRST_SCAN = 0.3; /* of each size */

static double *point_at(const Samples *samples, Index i) {
    return samples->points + i * samples->objective->dim;
}

static Code make_room(Samples *s, Index more) {
    Context *context = s->objective->context;
    const Index dim = s->objective->dim;
    if (s->count + more > s->capacity) {
        s->capacity = 2 * (s->count + more);
        RESERVE(context, s->points, s->capacity * dim);
        RESERVE(context, s->values, s->capacity);
        RESERVE(context, s->residuals, s->capacity);
    }
    RESERVE(context, s->scratch, (dim + 2) * dim);
    return OK;
}

/* Evaluates the points that stand ready after the last sample. */
static Code evaluate(const Samples *s, Index count) {
    return points_evaluate(s->objective, count, point_at(s, s->count), s->values + s->count);
}

/* Makes samples of those among them whose values are finite, and returns how many are not. */
static Index keep(Samples *s, Index count) {
    const Index end = s->count + count;
    for (Index i = s->count; i < end; i++) {
        if (isfinite(s->values[i])) {
            vector_copy(s->objective->dim, point_at(s, i), point_at(s, s->count));
            s->values[s->count++] = s->values[i];
        }
    }
    return end - s->count;
}

static void place_twin(const Samples *s, const double *x, const double *neighbour, double *twin) {
    vector_copy(s->objective->dim, x, twin);
    vector_approach(s->objective->dim, s->fixed_noise > 0.0 ? NUDGE : 0.0, neighbour, twin);
}

double samples_least_noise(const Samples *s, double value) {
    return s->fixed_noise * smaller(fabs(value / s->entry_value), 1.0);
}

/* Twins may stand on one step of a function that is rounded, in whole or in part. */
static void observe_twins(Samples *s, double one, double other) {
    if (isfinite(one - other)) {
        const double least = one == other ? s->fixed_noise : samples_least_noise(s, one);
        noise_law_observe(&s->law, 0.5 * (one + other),
                          larger(fabs(one - other), sqrt(2.0) * least));
    }
}

Code samples_repeat(Samples *s, const double *x, const double *neighbour, double *mean) {
    TRY(make_room(s, 2));
    vector_copy(s->objective->dim, x, point_at(s, s->count));
    place_twin(s, x, neighbour, point_at(s, s->count + 1));
    TRY(evaluate(s, 2));
    const double *values = s->values + s->count;
    *mean = 0.5 * (values[0] + values[1]);
    observe_twins(s, values[0], values[1]);
    keep(s, 2);
    return OK;
}

/* The second difference along an axis, in deviations. Where the set cuts one side short, it is
 * taken on the other. `*cut` says that the set leaves the axis no room to grow. */
static Code measure_bend(Samples *s, Region *region, Index axis, double value, double *bend,
                         bool *cut) {
    const Index dim = region->dim;
    TRY(make_room(s, 2));
    double *z = s->scratch;
    double *ends[] = {point_at(s, s->count), point_at(s, s->count + 1)};
    double lengths[2];
    TRY(region_set_metric(region, NULL));
    for (int side = 0; side < 2; side++) {
        vector_fill(dim, 0.0, z);
        z[axis] = side ? 1.0 : -1.0;
        TRY(region_minimise(region, z, ends[side]));
        region_coordinates(region, ends[side], z);
        lengths[side] = fabs(z[axis]);
    }
    const int longer = lengths[1] > lengths[0];
    const bool central = lengths[!longer] > 0.9 * lengths[longer];
    *cut = lengths[longer] < 0.5;
    if (!central) {
        vector_copy(dim, region->centre, ends[!longer]);
        vector_approach(dim, 0.5, ends[longer], ends[!longer]);
    }
    TRY(evaluate(s, 2));
    const double far = s->values[s->count + longer];
    const double other = s->values[s->count + !longer];
    const double second = central ? far + other - 2.0 * value : 2.0 * (far + value - 2.0 * other);
    *bend = fabs(second) / noise_law_deviation(&s->law, value);
    *bend = isfinite(*bend) ? *bend : INFINITY;
    keep(s, *bend <= MOST_BEND ? 2 : 0);
    return OK;
}

static Code scan_axis(Samples *s, Region *region, Index axis, double value) {
    double previous = 1.0;
    for (int turn = 0; turn < MAX_SCANS && points_affordable(s->objective) > 2; turn++) {
        double bend = 0.0;
        bool cut = false;
        TRY(measure_bend(s, region, axis, value, &bend, &cut));
        const double wanted = sqrt(LEAST_BEND * MOST_BEND);
        if (bend > MOST_BEND) { /* as a parabola would need */
            previous = region_stretch(region, axis, larger(sqrt(wanted / bend), 0.03));
        } else if (bend >= LEAST_BEND) {
            region_stretch(region, axis, sqrt(wanted / bend));
            break;
        } else if (cut || previous < 1.0 || turn >= GROWING_SCANS) {
            break;
        } else {
            const double length = region->axes[axis * region->dim + axis];
            /* A tiny coordinate that f does not feel may only have been meant for zero. */
            const double factor = larger(turn >= 2 ? 1.0 / sqrt(length) : 0.0, SCAN_FACTOR);
            region->sizes[axis] = larger(region->sizes[axis], FIRST_SCAN * factor * length);
            previous = region_stretch(region, axis, factor);
        }
    }
    return OK;
}

Code samples_scan(Samples *s, Region *region, double *value) {
    const Index dim = region->dim;
    for (Index axis = 0; axis < dim; axis++) {
        region_stretch(region, axis, FIRST_SCAN);
    }
    TRY(make_room(s, 2 * FIRST_PAIRS));
    TRY(region_set_metric(region, NULL));
    double sum = 0.0;
    for (int pair = 0; pair < FIRST_PAIRS; pair++) {
        double mean = NAN;
        random_direction(&s->objective->context->random, dim, s->scratch);
        TRY(region_minimise(region, s->scratch, s->scratch + dim));
        TRY(samples_repeat(s, region->centre, s->scratch + dim, &mean));
        sum += isfinite(mean) ? mean : *value;
    }
    if (s->law.pairs == 0) {
        return context_stop(s->objective->context, NON_FINITE);
    }
    *value = sum / FIRST_PAIRS;
    noise_law_fit(&s->law, *value);
    for (Index axis = 0; axis < dim; axis++) {
        TRY(scan_axis(s, region, axis, *value));
    }
    return OK;
}

/* Makes row `row` of the basis a random unit vector, orthogonal to those before it. */
static void extend_basis(Random *random, Index dim, Index row, double *basis) {
    double *u = basis + row * dim;
    for (Index j = 0; j < dim; j++) {
        u[j] = random_normal(random);
    }
    for (Index i = 0; i < row; i++) {
        vector_add(dim, -vector_dot(dim, basis + i * dim, u), basis + i * dim, u);
    }
    vector_scale(dim, 1.0 / sqrt(vector_dot(dim, u, u) + DBL_MIN), u);
}

Code samples_draw(Samples *s, Region *region, const double *pressure, Index lines, double *lost) {
    Random *random = &s->objective->context->random;
    const Index dim = region->dim;
    const Index repeats = 1 + lines / LINES_PER_REPEAT;
    TRY(make_room(s, 2 * lines + repeats));
    TRY(region_set_metric(region, NULL));
    double *slopes = s->scratch;
    double *basis = s->scratch + dim;
    for (Index line = 0; line < lines; line++) {
        extend_basis(random, dim, line % dim, basis);
        const double radius = RADII[line % 2];
        const double pressed = random_index(random, FREE_EVERY) > 0 ? 1.0 : 0.0;
        for (Index side = 0; side < 2; side++) {
            for (Index j = 0; j < dim; j++) {
                slopes[j] =
                    (side ? radius : -radius) * basis[line % dim * dim + j] + pressed * pressure[j];
            }
            TRY(region_minimise(region, slopes, point_at(s, s->count + 2 * line + side)));
        }
    }
    const Index twins = s->count + 2 * lines;
    for (Index i = 0; i < repeats; i++) {
        place_twin(s, point_at(s, s->count + i * LINES_PER_REPEAT), region->centre,
                   point_at(s, twins + i));
    }
    TRY(evaluate(s, 2 * lines + repeats));
    for (Index i = 0; i < repeats; i++) {
        observe_twins(s, s->values[s->count + i * LINES_PER_REPEAT], s->values[twins + i]);
    }
    *lost = (double)keep(s, 2 * lines + repeats) / (double)(2 * lines + repeats);
    return OK;
}
