/* Lagrange's polynomial in the logarithm of the level. */
#include "methods/adaptive/predictor.h"

#include "base/memory.h"

/* Larger weights would magnify the answers' own errors. Equal steps give 3, -3 and 1. */
static const double MOST_WEIGHT = 6.0;

static double find_level(const Run *run) {
    const Term *term = run->term;
    const double own = term->penalty       ? term->penalty->price
                       : term->set->resize ? term->set->radius
                                           : 1.0;
    return log(own) + log(run->ridge_factor);
}

/* Whether the weights of the latest `count` answers are of use. */
static bool find_weights(Predictor *p, Index count) {
    bool usable = true;
    vector_fill(PREDICTOR_POINTS, 0.0, p->weights);
    for (Index i = 0; i < count; i++) {
        p->weights[i] = 1.0;
        for (Index other = 0; other < count; other++) {
            p->weights[i] *=
                other == i ? 1.0
                           : (p->level - p->levels[other]) / (p->levels[i] - p->levels[other]);
        }
        usable = usable && fabs(p->weights[i]) <= MOST_WEIGHT;
    }
    return usable;
}

Code predictor_begin(Predictor *p, const Run *run, const Snapshot *last) {
    p->pending = false;
    p->count = run->resumed ? index_min(p->count + 1, PREDICTOR_POINTS) : 0;
    if (p->count > 0) {
        double *room = p->answers[PREDICTOR_POINTS - 1];
        RESERVE(run->context, room, 2 * last->size);
        for (Index i = PREDICTOR_POINTS - 1; i > 0; i--) {
            p->answers[i] = p->answers[i - 1];
            p->levels[i] = p->levels[i - 1];
        }
        p->answers[0] = room;
        p->levels[0] = p->level;
        vector_copy(last->size, last->x, room);
        vector_copy(last->size, last->gradient, room + last->size);
    }
    p->level = find_level(run);
    for (Index count = p->count; count > 1 && !p->pending; count--) {
        p->pending = find_weights(p, count);
    }
    return OK;
}

static void extrapolate(const Predictor *p, Subspace subspace, Index offset, double *out) {
    vector_gather(subspace, p->answers[0] + offset, out);
    for (Index i = 1; i < p->count; i++) {
        for (Index j = 0; j < subspace.dim; j++) {
            const Index at = offset + subspace_at(subspace, j);
            out[j] += p->weights[i] * (p->answers[i][at] - p->answers[0][at]);
        }
    }
}

/* Where the set favours zeros, they stay, and a coordinate that would pass through zero stops. */
static Code enter(const Subproblem *subproblem, const double *predicted, double *weights,
                  double *start) {
    const Set *shape = term_shape(subproblem->term);
    for (Index j = 0; j < shape->dim; j++) {
        const double last = subproblem->centre[j];
        const bool stops = shape->knapsack ? last * predicted[j] <= 0.0 : last == 0.0;
        start[j] = shape->screening && stops ? 0.0 : predicted[j];
    }
    term_weights(subproblem->term, subproblem->metric->diagonal, weights);
    return term_project(subproblem->term, weights, start);
}

Code predictor_apply(Predictor *p, Subspace subspace, Index dim, bool quadratic,
                     Subproblem *subproblem) {
    Metric *metric = subproblem->metric;
    const Index k = subspace.dim;
    const bool pending = p->pending;
    p->pending = false;
    /* A kept factor finds a quadratic's answer as soon from anywhere. */
    const bool factors = metric->edition > 0 && term_shape(subproblem->term)->knapsack;
    if (!pending || !subproblem->term->set->projection || (quadratic && factors)) {
        return OK;
    }
    RESERVE(metric->context, p->scratch, 4 * k);
    double *predicted = p->scratch;
    double *start = predicted + k;
    double *gradient = start + k;
    double *product = gradient + k;
    extrapolate(p, subspace, 0, predicted);
    TRY(enter(subproblem, predicted, product, start));
    if (quadratic) {
        vector_copy(k, subproblem->centre, predicted);
        vector_copy(k, subproblem->gradient, gradient);
    } else {
        extrapolate(p, subspace, dim, gradient);
    }
    vector_subtract(k, start, predicted, predicted);
    TRY(metric->apply(metric, predicted, product));
    vector_add(k, 1.0, product, gradient);
    if (vector_finite(k, gradient)) {
        subproblem->centre = start;
        subproblem->gradient = gradient;
    }
    return OK;
}
