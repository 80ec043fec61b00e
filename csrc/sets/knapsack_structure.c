/* Faces, slices and diagonal subproblems of the knapsack family. */
#include "base/memory.h"
#include "sets/knapsack.h"

double knapsack_sum(const Knapsack *knapsack, const double *x) {
    double sum = 0.0;
    if (knapsack->weights) { /* a test inside the loop would keep it from vectorising */
        SUM_OVER(sum, knapsack->set.dim, j, knapsack->weights[j] * fabs(x[j]));
    } else {
        SUM_OVER(sum, knapsack->set.dim, j, fabs(x[j]));
    }
    return sum;
}

void knapsack_repair(const Knapsack *knapsack, double *x) {
    if (knapsack->rule == SUM_FREE || set_is_penalty(&knapsack->set)) {
        return;
    }
    const Set *set = &knapsack->set;
    const double sum = knapsack_sum(knapsack, x);
    if (knapsack->rule == SUM_EQUAL && sum == 0.0) {
        vector_fill(set->dim, knapsack->total / (double)set->dim, x);
    } else if (sum > knapsack->total || knapsack->rule == SUM_EQUAL) {
        /* Entries at a bound stay exactly there, unless the others are too small to help. */
        double movable = 0.0;
        for (Index j = 0; j < set->dim; j++) {
            movable +=
                fabs(x[j]) < set->common_upper ? knapsack_weight(knapsack, j) * fabs(x[j]) : 0;
        }
        const double excess = sum - knapsack->total;
        const bool all = isinf(set->common_upper) || movable < excess;
        const double factor = all ? knapsack->total / sum : 1.0 - excess / movable;
        for (Index j = 0; j < set->dim; j++) {
            const bool moves = all || fabs(x[j]) < set->common_upper;
            x[j] *= moves && knapsack_weight(knapsack, j) > 0.0 ? factor : 1.0;
        }
    }
}

/* |y_j| is `height` less the multiplier times `rate`, held between 0 and the upper bound. */
static double height(const Set *set, double x) { return set->common_lower < 0.0 ? fabs(x) : x; }

/* The multiplier at which the sum meets the total. The sum is piecewise linear and falling, so
 * Newton's method lands on the root exactly once it is on the right piece; a bracket guards it. */
static double find_multiplier(const Knapsack *knapsack, const double *weights, const double *x) {
    enum { MAX_STEPS = 200 };
    const Set *set = &knapsack->set;
    double low = 0.0;
    double high = 0.0;
    for (Index j = 0; j < set->dim; j++) {
        const double w = knapsack_weight(knapsack, j);
        const double per_unit = w > 0.0 ? weights[j] / w : 0.0;
        high = larger(height(set, x[j]) * per_unit, high);
        if (knapsack->rule == SUM_EQUAL) {
            const double alone = (x[j] - knapsack->total) * per_unit; /* y_j takes the total */
            low = j == 0 ? alone : larger(alone, low);
        }
    }
    double multiplier = low;
    for (int step = 0; step < MAX_STEPS; step++) {
        double excess = -knapsack->total;
        double slope = 0.0;
#pragma omp simd reduction(+ : excess, slope)
        for (Index j = 0; j < set->dim; j++) {
            const double w = knapsack_weight(knapsack, j);
            const double rate = w / weights[j];
            const double y = height(set, x[j]) - multiplier * rate;
            excess += w * clamp(y, 0.0, set->common_upper);
            slope += y > 0.0 && y <= set->common_upper ? w * rate : 0.0;
        }
        if (fabs(excess) <= 4.0 * DBL_EPSILON * knapsack->total || (excess < 0.0 && step == 0)) {
            break;
        }
        *(excess > 0.0 ? &low : &high) = multiplier;
        double next = multiplier + excess / slope;
        if (next == multiplier) {
            break;
        }
        if (!(next > low && next < high)) {
            next = 0.5 * (low + high);
        }
        if (next <= low || next >= high) {
            break;
        }
        multiplier = next;
    }
    return multiplier;
}

/* To within rounding, which a common shift would put on the smallest entries as on the largest. */
static bool is_on_simplex(const Knapsack *knapsack, const double *x) {
    if (knapsack->rule != SUM_EQUAL) {
        return false;
    }
    const double miss = fabs(vector_sum(knapsack->set.dim, x) - knapsack->total);
    return larger(miss, knapsack_sum(knapsack, x) - knapsack->total) <=
           16.0 * DBL_EPSILON * knapsack->total;
}

static Code project(Set *set, const double *weights, double *x) {
    const Knapsack *knapsack = set->knapsack;
    if (knapsack->rule == SUM_FREE) {
        for (Index j = 0; j < set->dim; j++) {
            x[j] = clamp(x[j], set->lower[j], set->upper[j]);
        }
        return OK;
    }
    const double multiplier =
        is_on_simplex(knapsack, x) ? 0.0 : find_multiplier(knapsack, weights, x);
    for (Index j = 0; j < set->dim; j++) {
        const double rate = knapsack_weight(knapsack, j) / weights[j];
        const double size = clamp(height(set, x[j]) - multiplier * rate, 0.0, set->common_upper);
        x[j] = size > 0.0 && x[j] < 0.0 && set->common_lower < 0.0 ? -size : size;
    }
    knapsack_repair(knapsack, x);
    return OK;
}

static double rise(Set *set, const double *from, const double *to) {
    const Knapsack *knapsack = set->knapsack;
    if (!from) {
        return knapsack_sum(knapsack, to);
    }
    const double *weights = knapsack->weights;
    double sum = 0.0;
    if (weights) {
        SUM_OVER(sum, set->dim, j, weights[j] * (fabs(to[j]) - fabs(from[j])));
    } else {
        SUM_OVER(sum, set->dim, j, fabs(to[j]) - fabs(from[j]));
    }
    return sum;
}

static Code shrink(Set *set, const double *weights, double multiplier, double *x) {
    for (Index j = 0; j < set->dim; j++) {
        const double cut = multiplier * knapsack_weight(set->knapsack, j) / weights[j];
        x[j] = clamp(x[j] - clamp(x[j], -cut, cut), set_lower(set, j), set_upper(set, j));
    }
    return OK;
}

static bool is_free(const Set *set, Index j) { return knapsack_weight(set->knapsack, j) == 0.0; }

static bool is_tight(const Knapsack *knapsack, const double *x) {
    return knapsack->rule == SUM_EQUAL || set_is_penalty(&knapsack->set) ||
           (knapsack->rule == SUM_AT_MOST &&
            set_on_boundary(knapsack_sum(knapsack, x), knapsack->total));
}

static void describe_face(const Set *set, const double *x, Face *face) {
    const Knapsack *knapsack = set->knapsack;
    face->constrained = is_tight(knapsack, x);
    face->count = 0;
    for (Index j = 0; j < set->dim; j++) {
        const double sign = x[j] < 0.0 ? -1.0 : 1.0;
        /* Inside the ball, zero is no edge. */
        knapsack_interval(knapsack, j, face->constrained ? sign : 0.0, face->low + j,
                          face->high + j);
        if (x[j] > face->low[j] && x[j] < face->high[j]) {
            face->free[face->count++] = j;
            face->normal[j] = sign * knapsack_weight(knapsack, j);
            face->curvature[j] = 0.0;
        }
    }
}

static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    (void)weights, (void)x;
    knapsack_repair(set->knapsack, trial);
    return OK;
}

/* At the optimum gradient_j = -multiplier w_j sign(x_j) on the support; this is the mean. */
double knapsack_multiplier(const Knapsack *knapsack, const double *x, const double *gradient) {
    if (set_is_penalty(&knapsack->set)) {
        return knapsack->set.price;
    }
    if (!is_tight(knapsack, x) || knapsack->total == 0.0) {
        return 0.0;
    }
    double alignment = 0.0;
    if (knapsack->set.lmo_near) {
        for (Index j = 0; j < knapsack->set.dim; j++) {
            alignment += knapsack->weights[j] > 0.0 ? gradient[j] * x[j] : 0.0;
        }
    } else {
        alignment = vector_dot(knapsack->set.dim, gradient, x);
    }
    const double multiplier = -alignment / knapsack->total;
    return knapsack->rule == SUM_EQUAL ? multiplier : larger(multiplier, 0.0);
}

/* Where there is a sum, every coordinate that is not held is at zero. A free one is held,
 * unless it rests on its bound. */
INLINE void rank_coupled(const Knapsack *knapsack, const double *x, const double *gradient,
                         double multiplier, double *priority) {
    const double mirror = knapsack->set.common_lower < 0.0 ? 1.0 : -1.0;
#pragma omp simd
    for (Index j = 0; j < knapsack->set.dim; j++) {
        const double gain = larger(-gradient[j], mirror * gradient[j]);
        priority[j] = x[j] != 0.0 ? INFINITY : gain - multiplier;
    }
    for (Index j = 0; knapsack->weights && j < knapsack->set.dim; j++) {
        const double weight = knapsack->weights[j];
        const bool rests = mirror < 0.0 && x[j] == 0.0 && gradient[j] > 0.0;
        priority[j] = weight > 0.0 ? (priority[j] + multiplier) / weight - multiplier
                      : rests      ? -gradient[j]
                                   : INFINITY;
    }
}
SIMD_VARIANTS(void, rank_coupled,
              (const Knapsack *knapsack, const double *x, const double *gradient, double multiplier,
               double *priority),
              rank_coupled(knapsack, x, gradient, multiplier, priority));

static void rank(const Set *set, const double *x, const double *gradient, double *priority) {
    const Knapsack *knapsack = set->knapsack;
    if (knapsack->rule != SUM_FREE) {
        const double multiplier = knapsack_multiplier(knapsack, x, gradient);
        rank_coupled_for[set->context->isa](knapsack, x, gradient, multiplier, priority);
        for (Index j = 0; set_is_penalty(set) && set->lower && j < set->dim; j++) {
            const bool blocked = (gradient[j] > 0.0 ? set->lower[j] : set->upper[j]) == 0.0;
            priority[j] = blocked && x[j] == 0.0 ? -multiplier - fabs(gradient[j]) : priority[j];
        }
        return;
    }
    for (Index j = 0; j < set->dim; j++) {
        double direction = 0.0;
        const double descent = knapsack_descent(knapsack, j, x[j], gradient[j], 0.0, &direction);
        priority[j] = x[j] > set->lower[j] && x[j] < set->upper[j] ? INFINITY : descent;
    }
}

static Code take_slice(const Set *set, Subspace subspace, Set **slice) {
    const Knapsack *whole = set->knapsack;
    Knapsack *part = (Knapsack *)*slice;
    RESERVE(set->context, part, 1);
    double *own = part->own;
    RESERVE(set->context, own, (set_is_penalty(set) ? 3 : 2) * subspace.dim);
    *part = *whole;
    part->own = own;
    part->set.dim = subspace.dim;
    part->set.knapsack = part;
    if (whole->rule == SUM_FREE || (set_is_penalty(set) && set->lower)) {
        vector_gather(subspace, set->lower, own);
        vector_gather(subspace, set->upper, own + subspace.dim);
        part->set.lower = own;
        part->set.upper = own + subspace.dim;
        own += 2 * subspace.dim;
    }
    if (whole->weights) {
        vector_gather(subspace, whole->weights, own);
        part->weights = own;
    }
    *slice = &part->set;
    return OK;
}

const Norm l1_norm = {rise, shrink, is_free};
const Projection knapsack_projection = {project, keep_weights, false};
const Faces knapsack_faces = {describe_face, retract, no_more_normals};
const Screening knapsack_screening = {rank, take_slice};
