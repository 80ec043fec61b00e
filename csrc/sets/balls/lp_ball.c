/* The p-norm's ball, whose boundary is phi(x) = radius sum of |x_j / radius|^p / p. Powers are
 * taken of numbers no larger than 1, or through logarithms, so that any p is safe. */
#include "sets/constructors.h"

#include "base/memory.h"

typedef struct {
    Set set;
    double p;
    /* For `project`, by coordinate: the logarithms of |x| / radius, of the weight and of
     * |y| / radius, and how fast the last falls with the logarithm of the multiplier. */
    double *targets, *weights, *sizes, *rates;
} Ball;

static double norm(const Ball *ball, const double *x) {
    const double largest = vector_largest(ball->set.dim, x);
    double sum = 0.0;
    for (Index j = 0; largest > 0.0 && j < ball->set.dim; j++) {
        sum += pow(fabs(x[j]) / largest, ball->p);
    }
    return largest * pow(sum, 1.0 / ball->p);
}

/* Equality in Hoelder's inequality: |vertex_j|^p is proportional to |direction_j|^q. */
static Code lmo(Set *set, const double *direction, double *vertex) {
    const Ball *ball = (Ball *)set;
    const double largest = vector_largest(set->dim, direction);
    double sum = 0.0;
    for (Index j = 0; j < set->dim; j++) {
        const double share = largest > 0.0 ? fabs(direction[j]) / largest : 0.0;
        const double size = pow(share, 1.0 / (ball->p - 1.0));
        sum += share * size;
        vertex[j] = direction[j] > 0.0 ? -size : size;
    }
    vector_scale(set->dim, set->radius / pow(larger(sum, 1.0), 1.0 / ball->p), vertex);
    return OK;
}

/* Solves y + (multiplier / w) y^(p - 1) = |x| for log y, in units of the radius. The logarithm of
 * the left side is convex in log y, so Newton's method falls to the root from any upper bound. */
static void shrink(const Ball *ball, Index j, double log_multiplier, double bound) {
    enum { MAX_STEPS = 60 };
    const double power = ball->p - 1.0;
    const double offset = log_multiplier - ball->weights[j] - ball->targets[j];
    double size = smaller(bound, smaller(ball->targets[j], -offset / power));
    for (int step = 0; step < MAX_STEPS; step++) {
        const double kept = exp(size - ball->targets[j]);
        const double removed = exp(offset + power * size);
        const double slope = kept + power * removed;
        const double fall = log(kept + removed) * (kept + removed) / slope;
        ball->rates[j] = removed / slope;
        size -= fall;
        if (!(fall * larger(power, 1.0) > 1e-8)) {
            break; /* the next step would be the square of this one */
        }
    }
    ball->sizes[j] = size;
}

/* Moves the multiplier's logarithm by `change`, to `level`. Returns log(|y| / radius), and its rate
 * of fall. Each size is concave in the level, so its tangent is an upper bound. */
static double shrink_all(const Ball *ball, double level, double change, double *rate) {
    double top = -INFINITY;
    for (Index j = 0; j < ball->set.dim; j++) {
        if (ball->targets[j] > -INFINITY) {
            shrink(ball, j, level, ball->sizes[j] - change * ball->rates[j]);
            top = larger(ball->sizes[j], top);
        }
    }
    double sum = 0.0;
    *rate = 0.0;
    for (Index j = 0; j < ball->set.dim; j++) {
        const double term = exp(ball->p * (ball->sizes[j] - top));
        sum += term;
        *rate += term * ball->rates[j];
    }
    *rate /= sum;
    return top + log(sum) / ball->p;
}

/* Newton's method on the multiplier, within a bracket. It starts from the multiplier that the
 * supporting plane in the direction of x would have. */
static Code project(Set *set, const double *weights, double *x) {
    enum { MAX_STEPS = 100, LONGEST_STEP = 20 };
    const Ball *ball = (Ball *)set;
    const double excess = norm(ball, x) / set->radius;
    if (!(excess > 1.0 + 4.0 * DBL_EPSILON) || isinf(excess)) {
        vector_scale(set->dim, excess > 1.0 ? 1.0 / excess : 1.0, x);
        return OK;
    }
    double softness = DBL_MIN;
    for (Index j = 0; j < set->dim; j++) {
        ball->targets[j] = ball->sizes[j] = log(fabs(x[j]) / set->radius);
        ball->weights[j] = log(weights[j]);
        ball->rates[j] = 0.0;
        softness += exp(2.0 * (ball->p - 1.0) * (ball->targets[j] - log(excess))) / weights[j];
    }
    double level = log(excess - 1.0) - log(softness);
    double low = -INFINITY;
    double high = INFINITY;
    double change = 0.0;
    for (int step = 0; step < MAX_STEPS; step++) {
        double rate = 0.0;
        const double miss = shrink_all(ball, level, change, &rate);
        *(miss > 0.0 ? &low : &high) = level;
        change = clamp(miss / rate, -LONGEST_STEP, LONGEST_STEP);
        if (fabs(miss) <= 4.0 * DBL_EPSILON || level + change == level) {
            break;
        }
        /* Going down, the step is better taken in the multiplier itself, while that is positive. */
        change = change < 0.0 && change > -1.0 ? log1p(change) : change;
        change =
            level + change > low && level + change < high ? change : 0.5 * (low + high) - level;
        if (!(level + change > low && level + change < high)) {
            break;
        }
        level += change;
        TRY(context_poll(set->context));
    }
    for (Index j = 0; j < set->dim; j++) {
        x[j] = copysign(set->radius * exp(ball->sizes[j]), x[j]);
    }
    const double size = norm(ball, x);
    vector_scale(set->dim, size > 0.0 ? set->radius / size : 1.0, x);
    return OK;
}

/* Below p = 2 the curvature is infinite at zero, so there a face ends as on the L1 ball. */
static void describe_face(const Set *set, const double *x, Face *face) {
    const Ball *ball = (const Ball *)set;
    face->constrained = set_on_boundary(norm(ball, x), set->radius);
    face->count = 0;
    const bool creased = face->constrained && ball->p < 2.0;
    for (Index j = 0; set->radius > 0.0 && j < set->dim; j++) {
        const double share = smaller(fabs(x[j]) / set->radius, 1.0);
        if (!creased || share > DBL_EPSILON * DBL_EPSILON) {
            const double power = face->constrained ? pow(share, ball->p - 2.0) : 0.0;
            face->free[face->count++] = j;
            face->normal[j] = copysign(power * share, x[j]);
            face->curvature[j] = (ball->p - 1.0) * power / set->radius;
            face->low[j] = creased && x[j] > 0.0 ? 0.0 : -set->radius;
            face->high[j] = creased && x[j] < 0.0 ? 0.0 : set->radius;
        }
    }
}

static Code resize(Set *set, double radius) {
    TRY(resize_ball(set, radius));
    set->diameter *= pow((double)set->dim, larger(0.5 - 1.0 / ((Ball *)set)->p, 0.0));
    return OK;
}

static const Projection projection = {project, keep_weights, false};
static const Faces faces = {describe_face, retract_by_projection, no_more_normals};

Code lp_ball_create(Context *context, Index dim, double p, double radius, Set **out) {
    if (!(p > 1.0 && isfinite(p))) {
        return FAIL(context, ERROR_INPUT, "p must lie strictly between 1 and infinity");
    }
    Ball *ball = NULL;
    RESERVE(context, ball, 1);
    *ball = (Ball){.set = set_new(context, dim, lmo), .p = p};
    RESERVE(context, ball->targets, 4 * dim);
    ball->weights = ball->targets + dim;
    ball->sizes = ball->weights + dim;
    ball->rates = ball->sizes + dim;
    ball->set.resize = resize;
    ball->set.projection = &projection;
    ball->set.faces = &faces;
    ball->set.boundary_hessian = &diagonal_boundary_hessian;
    *out = &ball->set;
    return resize(*out, radius);
}
