/* The linear oracles of the L1 ball, the simplex, the box and the k-sparse polytope. */
#include "sets/knapsack.h"

#include "base/memory.h"
#include "linalg/select.h"

/* The whole total goes to the coordinate that gains most from it. */
static Code one_hot_lmo(Set *set, const double *direction, double *vertex) {
    const Knapsack *knapsack = set->knapsack;
    const bool both_signs = set->common_lower < 0.0;
    Index best = 0;
    double best_gain = -INFINITY;
    for (Index j = 0; j < set->dim; j++) {
        double gain = both_signs ? fabs(direction[j]) : -direction[j];
        if (knapsack->weights) {
            gain /= knapsack->weights[j];
        }
        if (gain > best_gain) {
            best = j;
            best_gain = gain;
        }
    }
    vector_fill(set->dim, 0.0, vertex);
    if (best_gain > 0.0 || knapsack->rule == SUM_EQUAL) {
        const double size = knapsack->total / knapsack_weight(knapsack, best);
        vertex[best] = both_signs && direction[best] > 0.0 ? -size : size;
    }
    return OK;
}

static Code box_lmo(Set *set, const double *direction, double *vertex) {
    for (Index j = 0; j < set->dim; j++) {
        vertex[j] = direction[j] >= 0.0 ? set->lower[j] : set->upper[j];
    }
    return OK;
}

static Code k_sparse_lmo(Set *set, const double *direction, double *vertex) {
    const Knapsack *knapsack = set->knapsack;
    const double radius = set->common_upper;
    vector_fill(set->dim, 0.0, vertex);
    if (radius == 0.0) {
        return OK;
    }
    Index left = index_min((Index)round(knapsack->total / radius), set->dim);
    for (Index j = 0; j < set->dim; j++) {
        knapsack->scratch[j] = fabs(direction[j]);
    }
    const double cut = select_largest(set->dim, knapsack->scratch, left);
    for (int ties = 0; ties <= 1; ties++) {
        for (Index j = 0; j < set->dim && left > 0; j++) {
            if (ties ? fabs(direction[j]) == cut : fabs(direction[j]) > cut) {
                vertex[j] = direction[j] > 0.0 ? -radius : radius;
                left--;
            }
        }
    }
    return OK;
}

static Code create(Set base, SumRule rule, double total, Knapsack **out) {
    Knapsack *knapsack = NULL;
    RESERVE(base.context, knapsack, 1);
    base.project = knapsack_project;
    base.face = knapsack_face;
    base.rank = knapsack_rank;
    base.slice = knapsack_slice;
    base.knapsack = knapsack;
    *knapsack = (Knapsack){.set = base, .rule = rule, .total = total};
    *out = knapsack;
    return OK;
}

Code l1_ball_create(Context *context, Index dim, double radius, const double *weights,
                    bool positive, Set **out) {
    Knapsack *ball = NULL;
    TRY(create(set_new(context, dim, one_hot_lmo), SUM_AT_MOST, radius, &ball));
    ball->weights = weights;
    double longest = weights ? 0.0 : radius;
    double second = weights || dim == 1 ? 0.0 : radius;
    for (Index j = 0; weights && j < dim; j++) {
        second = larger(smaller(radius / weights[j], longest), second);
        longest = larger(radius / weights[j], longest);
    }
    ball->set.diameter = positive ? hypot(longest, second) : 2.0 * longest;
    ball->set.common_lower = positive ? 0.0 : -INFINITY;
    *out = &ball->set;
    return OK;
}

Code simplex_create(Context *context, Index dim, double total, Set **out) {
    Knapsack *simplex = NULL;
    TRY(create(set_new(context, dim, one_hot_lmo), SUM_EQUAL, total, &simplex));
    simplex->set.diameter = dim > 1 ? sqrt(2.0) * total : 0.0;
    simplex->set.common_lower = 0.0;
    *out = &simplex->set;
    return OK;
}

Code box_create(Context *context, Index dim, const double *lower, const double *upper, Set **out) {
    Knapsack *box = NULL;
    TRY(create(set_new(context, dim, box_lmo), SUM_FREE, 0.0, &box));
    box->set.lower = lower;
    box->set.upper = upper;
    box->set.diameter = vector_distance(dim, lower, upper);
    *out = &box->set;
    return OK;
}

Code k_sparse_create(Context *context, Index dim, Index k, double radius, Set **out) {
    Knapsack *polytope = NULL;
    const double entries = (double)index_min(index_max(k, 1), dim);
    TRY(create(set_new(context, dim, k_sparse_lmo), SUM_AT_MOST, entries * radius, &polytope));
    RESERVE(context, polytope->scratch, dim);
    polytope->set.common_lower = -radius;
    polytope->set.common_upper = radius;
    polytope->set.diameter = 2.0 * radius * sqrt(entries);
    *out = &polytope->set;
    return OK;
}
