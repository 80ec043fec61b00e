/* The Euclidean ball, whose boundary is phi(x) = |x|^2 / 2. */
#include "sets/l2_ball.h"

#include "base/memory.h"

typedef struct {
    Set set;
    double radius;
} Ball;

static Code lmo(Set *set, const double *direction, double *vertex) {
    set_normalise(set, direction, vertex);
    const double norm = larger(sqrt(vector_dot(set->dim, vertex, vertex)), 1.0);
    vector_scale(set->dim, -((Ball *)set)->radius / norm, vertex);
    return OK;
}

/* y_j = w_j x_j / (w_j + multiplier). 1 / |y| is concave and nearly linear in the multiplier, so
 * Newton's method rises to its root quickly and without overshooting. */
static Code project(Set *set, const double *weights, double *x) {
    enum { MAX_STEPS = 100 };
    const double radius = ((Ball *)set)->radius;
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
    const double radius = ((const Ball *)set)->radius;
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

Code l2_ball_create(Context *context, Index dim, double radius, Set **out) {
    Ball *ball = NULL;
    RESERVE(context, ball, 1);
    *ball = (Ball){set_new(context, dim, lmo), radius};
    ball->set.diameter = 2.0 * radius;
    ball->set.common_lower = -radius;
    ball->set.common_upper = radius;
    ball->set.project = project;
    ball->set.face = describe_face;
    *out = &ball->set;
    return OK;
}
