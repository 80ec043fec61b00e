/* The probes of a round, and the least change of the estimate that fits their values. */
#include "methods/noisy/sketch.h"

#include "base/memory.h"
#include "gradients/noise.h"
#include "gradients/points.h"
#include "sets/knapsack.h"

/* A round holds at most so many points, and so many numbers. */
enum { MOST_POINTS = 64, MOST_NUMBERS = 4194304 };
/* Keeps directions that are nearly dependent from magnifying the errors of their slopes. */
static const double RIDGE = 1e-6;
/* CondG may stop at this share of the squared accuracy. */
static const double INNER_SHARE = 1e-2;
static const double FURTHER = 1e4; /* steps, at which a probe among rows is projected */
static const double LARGEST_ENTRY = 1.4142135623730951; /* of a direction */

Code sketch_create(Sketch *s, Objective *objective, Term *term) {
    Context *context = objective->context;
    const Index dim = objective->dim;
    *s = (Sketch){objective,
                  term,
                  {.set = term->set},
                  {.corrective = true},
                  .used = dim,
                  .lowest_total = INFINITY,
                  .block = index_min(index_max(MOST_NUMBERS / dim, 4), MOST_POINTS)};
    RESERVE(context, s->gradient, dim);
    RESERVE(context, s->waves, dim);
    RESERVE(context, s->signs, dim);
    RESERVE(context, s->order, dim);
    RESERVE(context, s->base, dim);
    RESERVE(context, s->lowest, dim);
    RESERVE(context, s->projected, dim);
    RESERVE(context, s->points, s->block * dim);
    RESERVE(context, s->values, s->block);
    RESERVE(context, s->gram, s->block * s->block);
    for (Index j = 0; j < dim; j++) {
        const double angle = 6.283185307179586 * (double)j / (double)dim;
        s->waves[j] = cos(angle) + sin(angle);
        s->order[j] = j;
    }
    return OK;
}

void sketch_offer(Sketch *s, const double *x, double value) {
    const double total = value + term_value(s->term, x);
    if (total < s->lowest_total && isfinite(total)) {
        s->lowest_total = total;
        s->lowest_value = value;
        vector_copy(s->objective->dim, x, s->lowest);
    }
}

static bool has_rows(const Set *set) { return set->constraints || set->slab; }

/* Whether forward differences stay in the set. */
static bool holds_probes(const Set *set) {
    return has_rows(set) || (set->knapsack && set->knapsack->rule == SUM_FREE);
}

/* The next direction, whose entries have a mean square of 1. */
static void next_direction(Sketch *s, double *direction) {
    Random *random = &s->objective->context->random;
    const Index dim = s->objective->dim;
    for (Index j = 0; s->used == dim && j < dim; j++) {
        s->signs[j] = random_bits(random) & 1U ? 1.0 : -1.0;
    }
    s->used %= dim;
    const Index drawn = s->used + random_index(random, dim - s->used);
    const Index row = s->order[drawn];
    s->order[drawn] = s->order[s->used];
    s->order[s->used++] = row;
    for (Index j = 0, phase = 0; j < dim; j++) {
        direction[j] = s->signs[j] * s->waves[phase];
        phase += phase + row < dim ? row : row - dim;
    }
}

static Code solve(Sketch *s, Term *term, const double *x, const double *slopes, double length,
                  double accuracy, double *out) {
    const Set *set = s->term->set;
    const Subproblem subproblem = {term, slopes, x, .gamma = length,
                                   .tolerance = INNER_SHARE * accuracy * accuracy};
    TRY(condg_solve(&s->condg, &subproblem, out));
    for (Index j = 0; j < set->dim; j++) { /* against rounding */
        out[j] = clamp(out[j], set_lower(set, j), set_upper(set, j));
    }
    return OK;
}

Code sketch_project(Sketch *s, const double *x, const double *slopes, double length,
                    double accuracy, double *out) {
    return solve(s, s->term->penalty ? &s->domain : s->term, x, slopes, length, accuracy, out);
}

Code sketch_step(Sketch *s, const double *x, double length, double accuracy, double *out) {
    return solve(s, s->term, x, s->gradient, length, accuracy, out);
}

/* Evaluates the round, and turns its points into moves from `base` and its values into what the
 * estimate leaves unexplained. Those that are not finite are dropped from `*count`. */
static Code evaluate(Sketch *s, const double *base, double value, Index *count) {
    const Index dim = s->objective->dim;
    TRY(points_evaluate(s->objective, *count, s->points, s->values));
    Index kept = 0;
    for (Index i = 0; i < *count; i++) {
        sketch_offer(s, s->points + i * dim, holds_probes(s->term->set) ? s->values[i] : NAN);
        double *move = s->points + kept * dim;
        vector_subtract(dim, s->points + i * dim, base, move);
        s->values[kept] = s->values[i] - value - vector_dot(dim, s->gradient, move);
        kept += isfinite(s->values[kept]);
    }
    *count = kept;
    return OK;
}

/* Ridge regression, which along orthogonal directions makes the share `gain` of the change. */
static Code correct(Sketch *s, Index count, double gain) {
    Context *context = s->objective->context;
    const Index dim = s->objective->dim;
    for (Index i = 0; i < count; i++) {
        for (Index k = 0; k <= i; k++) {
            s->gram[i * count + k] = s->gram[k * count + i] =
                vector_dot(dim, s->points + i * dim, s->points + k * dim);
        }
        const double square = s->gram[i * count + i];
        s->gram[i * count + i] = square > 0.0 ? (1.0 / gain + RIDGE) * square : 1.0;
    }
    if (count > 0) {
        TRY(cholesky_factor(context, &s->factor, s->gram, count, NULL, count));
        cholesky_forward(context, &s->factor, s->values);
        cholesky_backward(context, &s->factor, s->values);
    }
    for (Index i = 0; i < count && vector_finite(count, s->values); i++) {
        vector_add(dim, s->values[i], s->points + i * dim, s->gradient);
    }
    return context_poll(context);
}

/* Turns a direction into its probe. Coordinates with narrow bounds take shorter steps. Among rows
 * it heads for the projection of a point further off, which CondG can resolve. */
static Code place(Sketch *s, double step, double *direction) {
    const Set *set = s->term->set;
    if (has_rows(set)) {
        const double far = FURTHER * step;
        TRY(sketch_project(s, s->base, direction, -far, far * sqrt((double)set->dim),
                           s->projected));
        vector_copy(set->dim, s->base, direction);
        vector_approach(set->dim, 1.0 / FURTHER, s->projected, direction);
        return OK;
    }
    for (Index j = 0; j < set->dim; j++) {
        const double low = set_lower(set, j);
        const double high = set_upper(set, j);
        const double own = smaller(step, 0.25 * (high - low));
        direction[j] = clamp(s->base[j] + own * direction[j], low, high);
    }
    return OK;
}

Code sketch_narrow(Sketch *s, const double *x, double value, double step, Index count) {
    const Index dim = s->objective->dim;
    for (Index j = 0; j < dim; j++) { /* off the bounds, so that every direction is open */
        const Interval bounds = coordinate_bounds(s->term->set, j);
        const double margin = LARGEST_ENTRY * smaller(step, 0.25 * (bounds.high - bounds.low));
        s->base[j] =
            has_rows(s->term->set) ? x[j] : clamp(x[j], bounds.low + margin, bounds.high - margin);
    }
    if (!vector_equal(dim, s->base, x)) {
        TRY(s->objective->evaluate(s->objective, s->base, &value, NULL));
        sketch_offer(s, s->base, holds_probes(s->term->set) ? value : NAN);
    }
    const double largest = vector_largest(dim, s->gradient);
    Index ready = largest > 0.0 && count < dim;
    for (Index j = 0; ready && j < dim; j++) {
        s->points[j] = -LARGEST_ENTRY * s->gradient[j] / largest;
    }
    s->used = s->used + count > dim ? dim : s->used;
    for (; count > 0; ready = 0) {
        for (; count > 0 && ready < s->block; count--) {
            next_direction(s, s->points + dim * ready++);
        }
        for (Index i = 0; i < ready; i++) {
            TRY(place(s, step, s->points + i * dim));
        }
        TRY(evaluate(s, s->base, value, &ready));
        TRY(correct(s, ready, 1.0));
    }
    return OK;
}

/* Takes their means out of the round's moves and values, and adds the round to the spread's sums.
 */
static void centre(Sketch *s, Index count, Spread *sums) {
    const Index dim = s->objective->dim;
    const double mean = vector_sum(count, s->values) / (double)count;
    vector_fill(dim, 0.0, s->base);
    for (Index i = 0; i < count; i++) {
        vector_add(dim, 1.0 / (double)count, s->points + i * dim, s->base);
        sums->length += vector_dot(dim, s->points + i * dim, s->points + i * dim);
        sums->rise += s->values[i];
        s->values[i] -= mean;
        sums->scatter += s->values[i] * s->values[i] * (double)count / (double)(count - 1);
    }
    for (Index i = 0; i < count; i++) {
        vector_add(dim, -1.0, s->base, s->points + i * dim);
    }
}

Code sketch_wide(Sketch *s, const double *x, double value, double step, Index count, double gain,
                 Spread *spread) {
    const Index dim = s->objective->dim;
    Spread sums = {0};
    double total = 0.0;
    for (Index left = count + 1; left > 1; left -= s->block) {
        Index ready = index_min(left, s->block);
        for (Index i = 0; i < ready; i++) {
            next_direction(s, s->base);
            TRY(sketch_project(s, x, s->base, step, step * sqrt((double)dim), s->points + i * dim));
        }
        TRY(evaluate(s, x, value, &ready));
        if (ready > 1) {
            centre(s, ready, &sums);
            TRY(correct(s, ready - 1, gain)); /* the last is minus the sum of the others */
            total += (double)ready;
        }
    }
    *spread = (Spread){sqrt(sums.length / total), sums.rise / total, sums.scatter / total};
    return OK;
}
