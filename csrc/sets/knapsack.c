/* The linear oracles of the L1 ball, the simplex, the box and the k-sparse polytope. */
#include "sets/knapsack.h"

#include "base/memory.h"
#include "linalg/select.h"

/* The whole total goes to the coordinate that gains most from it. Free ones are left at zero. */
static void spend_total(const Set *set, const double *direction, double *vertex) {
    const Knapsack *knapsack = set->knapsack;
    const bool both_signs = set->common_lower < 0.0;
    Index best = 0;
    double best_gain = -INFINITY;
    /* The largest entry is found much sooner than its place, and then ends the search. */
    const double most = knapsack->weights ? INFINITY : vector_largest(set->dim, direction);
    for (Index j = 0; j < set->dim && best_gain < most; j++) {
        double gain = both_signs ? fabs(direction[j]) : -direction[j];
        if (knapsack->weights) {
            gain = knapsack->weights[j] > 0.0 ? gain / knapsack->weights[j] : 0.0;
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
}

static Code one_hot_lmo(Set *set, const double *direction, double *vertex) {
    for (Index j = 0; set->lmo_near && j < set->dim; j++) {
        const bool falls = direction[j] < 0.0 || (direction[j] > 0.0 && set->common_lower < 0.0);
        if (falls && set->knapsack->weights[j] == 0.0) {
            return set_no_minimum(set);
        }
    }
    spend_total(set, direction, vertex);
    return OK;
}

static Code one_hot_lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    spend_total(set, direction, vertex);
    for (Index j = 0; j < set->dim; j++) {
        if (set->knapsack->weights[j] == 0.0) {
            vertex[j] = window_end(set, window, j, direction[j]);
        }
    }
    return OK;
}

static Code box_lmo(Set *set, const double *direction, double *vertex) {
    for (Index j = 0; j < set->dim; j++) {
        const double lower = set->lower[j]; /* with both read, the loop has no branch */
        const double upper = set->upper[j];
        vertex[j] = direction[j] >= 0.0 ? lower : upper;
    }
    for (Index j = 0; set->lmo_near && j < set->dim; j++) {
        if (isinf(vertex[j]) && direction[j] != 0.0) {
            return set_no_minimum(set);
        }
        vertex[j] = isinf(vertex[j]) ? smaller(0.0, set->upper[j]) : vertex[j];
    }
    return OK;
}

static Code box_lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    for (Index j = 0; j < set->dim; j++) {
        vertex[j] = window_end(set, window, j, direction[j]);
    }
    return OK;
}

static Code k_sparse_lmo(Set *set, const double *direction, double *vertex) {
    const Knapsack *knapsack = set->knapsack;
    const double radius = set->common_upper;
    vector_fill(set->dim, 0.0, vertex);
    Index left = index_min(knapsack->k, set->dim);
    for (Index j = 0; j < set->dim; j++) {
        knapsack->scratch[j] = fabs(direction[j]);
    }
    const double cut = select_largest(set->dim, knapsack->scratch, left);
    for (int ties = 0; ties <= 1; ties++) {
        for (Index j = 0; j < set->dim && left > 0; j++) {
            if (ties ? fabs(direction[j]) == cut : fabs(direction[j]) > cut) {
                vertex[j] = direction[j] > 0.0 ? 0.0 - radius : radius;
                left--;
            }
        }
    }
    return OK;
}

static Code resize_one_hot(Set *set, double radius) {
    Knapsack *ball = (Knapsack *)set;
    double longest = ball->weights ? 0.0 : radius;
    double second = ball->weights || set->dim == 1 ? 0.0 : radius;
    set->radius = ball->total = radius;
    for (Index j = 0; ball->weights && j < set->dim; j++) {
        second = larger(smaller(knapsack_reach(ball, j), longest), second);
        longest = larger(knapsack_reach(ball, j), longest);
    }
    set->diameter = ball->rule == SUM_EQUAL    ? sqrt(2.0) * second
                    : set->common_lower == 0.0 ? hypot(longest, second)
                                               : 2.0 * longest;
    return OK;
}

static Code resize_box(Set *set, double radius) {
    Knapsack *box = (Knapsack *)set;
    RESERVE(set->context, box->own, 2 * set->dim);
    for (Index j = 0; j < set->dim; j++) {
        box->own[j] = box->first_lower[j] / box->first_radius * radius;
        box->own[set->dim + j] = box->first_upper[j] / box->first_radius * radius;
    }
    set->radius = radius;
    set->lower = box->own;
    set->upper = box->own + set->dim;
    set->diameter = vector_distance(set->dim, set->lower, set->upper);
    return OK;
}

static Code resize_k_sparse(Set *set, double radius) {
    Knapsack *polytope = (Knapsack *)set;
    polytope->total = (double)polytope->k * radius;
    TRY(resize_ball(set, radius));
    set->diameter *= sqrt((double)polytope->k);
    return OK;
}

static Code create(Knapsack knapsack, Code (*resize)(Set *, double), Set **out) {
    Knapsack *made = NULL;
    RESERVE(knapsack.set.context, made, 1);
    *made = knapsack;
    made->set.resize = resize;
    made->set.projection = &knapsack_projection;
    made->set.faces = &knapsack_faces;
    made->set.screening = &knapsack_screening;
    made->set.knapsack = made;
    *out = &made->set;
    return OK;
}

Code l1_ball_create(Context *context, Index dim, double radius, const double *weights,
                    bool positive, Set **out) {
    Knapsack ball = {set_new(context, dim, one_hot_lmo), SUM_AT_MOST, .weights = weights};
    ball.set.norm = &l1_norm;
    ball.set.common_lower = positive ? 0.0 : -INFINITY;
    for (Index j = 0; weights && j < dim; j++) {
        ball.set.lmo_near = weights[j] == 0.0 ? one_hot_lmo_near : ball.set.lmo_near;
    }
    TRY(create(ball, resize_one_hot, out));
    return resize_one_hot(*out, radius);
}

Code simplex_create(Context *context, Index dim, double total, Set **out) {
    Knapsack simplex = {.set = set_new(context, dim, one_hot_lmo), .rule = SUM_EQUAL};
    simplex.set.common_lower = 0.0;
    simplex.set.lacks_origin = true;
    TRY(create(simplex, resize_one_hot, out));
    return resize_one_hot(*out, total);
}

Code box_create(Context *context, Index dim, const double *lower, const double *upper, Set **out) {
    Knapsack box = {set_new(context, dim, box_lmo), SUM_FREE, .first_lower = lower,
                    .first_upper = upper};
    box.set.radius = box.first_radius =
        larger(vector_largest(dim, lower), vector_largest(dim, upper));
    box.set.lower = lower;
    box.set.upper = upper;
    for (Index j = 0; j < dim; j++) {
        box.set.lacks_origin = box.set.lacks_origin || lower[j] > 0.0 || upper[j] < 0.0;
    }
    box.set.diameter = vector_distance(dim, lower, upper);
    const bool bounded = isfinite(box.first_radius);
    box.set.lmo_near = bounded ? NULL : box_lmo_near;
    return create(box, bounded && box.first_radius > 0.0 ? resize_box : NULL, out);
}

Code k_sparse_create(Context *context, Index dim, Index k, double radius, Set **out) {
    Knapsack polytope = {set_new(context, dim, k_sparse_lmo), SUM_AT_MOST,
                         .k = index_min(index_max(k, 1), dim)};
    RESERVE(context, polytope.scratch, dim);
    TRY(create(polytope, resize_k_sparse, out));
    return resize_k_sparse(*out, radius);
}
