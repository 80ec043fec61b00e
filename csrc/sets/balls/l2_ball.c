/* The Euclidean ball, whose boundary is phi(x) = |x|^2 / 2. */
#include "sets/balls/l2_ball.h"

#include "base/memory.h"
#include "sets/constructors.h"
#include "sets/knapsack.h"

static Code lmo(Set *set, const double *direction, double *vertex) {
    set_normalise(set, direction, vertex);
    const double norm = larger(sqrt(vector_dot(set->dim, vertex, vertex)), 1.0);
    vector_scale(set->dim, -set->radius / norm, vertex);
    return OK;
}

/* y_j = w_j x_j / (w_j + multiplier). 1 / |y| is concave and nearly linear in the multiplier, so
 * Newton's method rises to its root quickly and without overshooting. */
static Code project(Set *set, const double *weights, double *x) {
    enum { MAX_STEPS = 100 };
    const double radius = set->radius;
    double multiplier = 0.0;
    for (int step = 0; radius > 0.0 && step < MAX_STEPS; step++) {
        double square = 0.0;
        double fall = 0.0;
#pragma omp simd reduction(+ : square, fall)
        for (Index j = 0; j < set->dim; j++) {
            const double inverse = 1.0 / (weights[j] + multiplier);
            const double y = weights[j] * inverse * x[j];
            square += y * y;
            fall += y * y * inverse;
        }
        const double excess = sqrt(square) / radius - 1.0;
        if (!(excess > 4.0 * DBL_EPSILON)) {
            break;
        }
        multiplier += excess * square / fall;
    }
    for (Index j = 0; j < set->dim; j++) {
        x[j] *= weights[j] / (weights[j] + multiplier);
    }
    const double norm = sqrt(vector_dot(set->dim, x, x));
    if (norm > radius) {
        vector_scale(set->dim, radius / norm, x);
    }
    return OK;
}

static void describe_face(const Set *set, const double *x, Face *face) {
    const double radius = set->radius;
    face->constrained = set_on_boundary(sqrt(vector_dot(set->dim, x, x)), radius);
    face->count = radius > 0.0 ? set->dim : 0;
    for (Index j = 0; j < set->dim; j++) {
        face->free[j] = j;
        face->normal[j] = x[j];
        face->curvature[j] = 1.0;
        face->low[j] = -INFINITY;
        face->high[j] = INFINITY;
    }
}

static const Projection projection = {project, keep_weights, false};
static const Faces faces = {describe_face, retract_by_projection, no_more_normals};

Code l2_ball_create(Context *context, Index dim, double radius, Set **out) {
    Set *set = NULL;
    RESERVE(context, set, 1);
    *set = set_new(context, dim, lmo);
    set->resize = resize_ball;
    set->projection = &projection;
    set->faces = &faces;
    set->boundary_hessian = &diagonal_boundary_hessian;
    *out = set;
    return resize_ball(set, radius);
}

double set_euclidean_radius(const Set *set) {
    bool whole = set_is_box(set);
    for (Index j = 0; whole && j < (set->lower || set->upper ? set->dim : 1); j++) {
        whole = isinf(set_lower(set, j)) && isinf(set_upper(set, j));
    }
    return whole ? INFINITY : set->lmo == lmo ? set->radius : NAN;
}
