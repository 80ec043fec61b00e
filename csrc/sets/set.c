/* What all sets share. */
#include "sets/set.h"

#include "base/memory.h"

Set set_new(Context *context, Index dim, Code (*lmo)(Set *, const double *, double *)) {
    return (Set){.context = context,
                 .dim = dim,
                 .diameter = NAN,
                 .lmo = lmo,
                 .common_lower = -INFINITY,
                 .common_upper = INFINITY};
}

Code set_lmo(Set *set, const double *direction, double *vertex) {
    if (!vector_finite(set->dim, direction)) {
        return context_stop(set->context, NON_FINITE);
    }
    TRY(context_spend(set->context, COUNT_ORACLE, !set->recalled));
    return set->lmo(set, direction, vertex);
}

Code set_lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    if (!set->lmo_near) {
        return set_lmo(set, direction, vertex);
    }
    if (!vector_finite(set->dim, direction)) {
        return context_stop(set->context, NON_FINITE);
    }
    TRY(context_spend(set->context, COUNT_ORACLE, 1));
    return set->lmo_near(set, direction, window, vertex);
}

Code set_no_minimum(const Set *set) {
    return FAIL(set->context, ERROR_INPUT,
                "the set is unbounded, and the inner product with this direction has no minimum");
}

double set_normalise(const Set *set, const double *direction, double *out) {
    const double largest = vector_largest(set->dim, direction);
    for (Index j = 0; j < set->dim; j++) {
        out[j] = largest > 0.0 ? direction[j] / largest : 0.0;
    }
    return largest;
}

/* Finds the two extremes along a direction, then takes the chord between them as the next
 * direction. The chord never shrinks, and it is a lower bound. */
Code set_estimate_diameter(Set *set, double *diameter) {
    enum { STARTS = 3, ROUNDS = 3 };
    const Index dim = set->dim;
    double *direction = NULL;
    RESERVE(set->context, direction, 3 * dim);
    double *low = direction + dim;
    double *high = low + dim;
    *diameter = 0.0;
    for (int round = 0; round < STARTS * ROUNDS; round++) {
        if (round % ROUNDS == 0) {
            random_direction(&set->context->random, dim, direction);
        }
        TRY(set_lmo(set, direction, low));
        vector_scale(dim, -1.0, direction);
        TRY(set_lmo(set, direction, high));
        vector_subtract(dim, high, low, direction);
        *diameter = larger(vector_distance(dim, high, low), *diameter);
    }
    memory_release(set->context, direction);
    return OK;
}

// NOLINTBEGIN(readability-non-const-parameter): the capabilities fix these signatures
void keep_weights(const Set *set, double *weights) { (void)set, (void)weights; }

Code no_more_normals(Set *set, const double *weights, const double *x, bool again, double *g) {
    (void)set, (void)weights, (void)x, (void)again, (void)g;
    return OK;
}
// NOLINTEND(readability-non-const-parameter)

Code resize_ball(Set *set, double radius) {
    set->radius = set->common_upper = radius;
    set->common_lower = -radius;
    set->diameter = 2.0 * radius;
    return OK;
}

Code retract_by_projection(Set *set, const double *weights, const double *x, double *trial) {
    (void)x;
    return set->projection->project(set, weights, trial);
}

static void apply_diagonal(const Set *set, const Face *face, const double *x, double factor,
                           const double *p, double *out) {
    (void)x;
    for (Index j = 0; j < set->dim; j++) {
        out[j] += factor * face->curvature[j] * p[j];
    }
}

static void solve_diagonal(const Set *set, const Face *face, const double *x, double factor,
                           const double *diagonal, const double *v, double *out) {
    (void)set, (void)x;
    for (Index i = 0; i < face->count; i++) {
        const Index j = face->free[i];
        out[j] = v[j] / (diagonal[j] + factor * face->curvature[j]);
    }
}

const BoundaryHessian diagonal_boundary_hessian = {apply_diagonal, solve_diagonal};
