/* The group ball. Its boundary phi(x) = sum of price_g |x_g| is smooth in the groups that are not
 * zero, and those make up a face. A group whose price is zero is free, and is in every face. */
#include "sets/constructors.h"

#include "base/memory.h"
#include "sets/balls/groups.h"

typedef struct {
    Set set;
    Index groups;
    Index *labels;           /* by coordinate */
    Index *starts, *members; /* group g is members[starts[g]] up to members[starts[g + 1]] */
    double *prices;          /* by group, as are the rest */
    double *norms, *rates;   /* scratch */
    double *bounds;
    Groups view;
} GroupBall;

/* norms[g] = |x_g|. Returns phi(x). */
static double measure(const GroupBall *ball, const double *x) {
    const double unit = larger(vector_largest(ball->set.dim, x), DBL_MIN); /* against overflow */
    const double inverse = 1.0 / unit;
    for (Index g = 0; g < ball->groups; g++) {
        double square = 0.0;
        for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
            const double entry = inverse * x[ball->members[i]];
            square += entry * entry;
        }
        ball->norms[g] = unit * sqrt(square);
    }
    return vector_dot(ball->groups, ball->prices, ball->norms);
}

static bool is_free(const GroupBall *ball, Index j) { return ball->prices[ball->labels[j]] == 0.0; }

/* The whole radius goes to the group that gains most from it. Free ones are left at zero. */
static void spend_radius(const GroupBall *ball, const double *direction, double *vertex) {
    const Set *set = &ball->set;
    measure(ball, direction);
    Index best = 0;
    for (Index g = 1; g < ball->groups; g++) {
        const bool better = ball->prices[best] == 0.0 || ball->norms[g] * ball->prices[best] >
                                                             ball->norms[best] * ball->prices[g];
        best = better && ball->prices[g] > 0.0 ? g : best;
    }
    vector_fill(set->dim, 0.0, vertex);
    const bool gains = ball->norms[best] > 0.0 && ball->prices[best] > 0.0;
    for (Index i = ball->starts[best]; gains && i < ball->starts[best + 1]; i++) {
        const Index j = ball->members[i];
        vertex[j] -= set->radius / ball->prices[best] * (direction[j] / ball->norms[best]);
    }
}

static Code lmo(Set *set, const double *direction, double *vertex) {
    const GroupBall *ball = (GroupBall *)set;
    for (Index j = 0; set->lmo_near && j < set->dim; j++) {
        if (is_free(ball, j) && direction[j] != 0.0) {
            return set_no_minimum(set);
        }
    }
    spend_radius(ball, direction, vertex);
    return OK;
}

static Code lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    const GroupBall *ball = (GroupBall *)set;
    spend_radius(ball, direction, vertex);
    for (Index j = 0; j < set->dim; j++) {
        vertex[j] = is_free(ball, j) ? window_end(set, window, j, direction[j]) : vertex[j];
    }
    return OK;
}

/* At a given multiplier the projection has y_j = t u_j, where t = |y_g| makes
 * u_j = w_j x_j / (w_j t + multiplier price_g) a unit vector. 1 / |u| is concave in t, and linear
 * if the weights are equal, so Newton's method raises norms[g] to t from any lower bound. rates[g]
 * becomes how fast t falls as the multiplier rises. */
static void shrink_group(const GroupBall *ball, Index g, const double *weights, const double *x,
                         double multiplier) {
    enum { MAX_STEPS = 60 };
    for (int step = 0; step < MAX_STEPS; step++) {
        double square = 0.0;
        double by_norm = 0.0;
        double by_price = 0.0;
        for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
            const Index j = ball->members[i];
            const double inverse =
                1.0 / (weights[j] * ball->norms[g] + multiplier * ball->prices[g]);
            const double u = weights[j] * inverse * x[j];
            square += u * u;
            by_norm += u * u * inverse * weights[j];
            by_price += u * u * inverse;
        }
        const double excess = sqrt(square) - 1.0;
        if (ball->norms[g] == 0.0 && !(excess > 0.0)) {
            ball->rates[g] = 0.0;
            return;
        }
        ball->rates[g] = ball->prices[g] * by_price / by_norm;
        const double rise = larger(excess * square / by_norm, 0.0);
        ball->norms[g] += rise;
        if (excess < 4.0 * DBL_EPSILON || rise <= 1e-8 * ball->norms[g]) {
            return; /* the next step would be the square of this one */
        }
    }
}

/* Turns x into y, given the norms of y's groups. */
static void scale_groups(const GroupBall *ball, const double *weights, double multiplier,
                         double *x) {
    for (Index j = 0; j < ball->set.dim; j++) {
        const Index g = ball->labels[j];
        const double held = weights[j] * ball->norms[g];
        x[j] = held > 0.0 ? x[j] * (held / (held + multiplier * ball->prices[g])) : 0.0;
    }
}

/* No group moves by more than its price over its least weight, which gives the lower bound. */
static Code shrink(Set *set, const double *weights, double multiplier, double *x) {
    const GroupBall *ball = (GroupBall *)set;
    measure(ball, x);
    for (Index g = 0; g < ball->groups; g++) {
        if (ball->prices[g] > 0.0 && ball->norms[g] > 0.0) {
            double least = INFINITY;
            for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
                least = smaller(weights[ball->members[i]], least);
            }
            ball->norms[g] = larger(ball->norms[g] - multiplier * ball->prices[g] / least, 0.0);
            shrink_group(ball, g, weights, x, multiplier);
        }
    }
    scale_groups(ball, weights, multiplier, x);
    return OK;
}

/* |b| - |a| = <b - a, b + a> / (|b| + |a|) */
static double norm_rise(Set *set, const double *from, const double *to) {
    const GroupBall *ball = (GroupBall *)set;
    const double size = measure(ball, to);
    if (!from) {
        return size;
    }
    vector_copy(ball->groups, ball->norms, ball->rates);
    measure(ball, from);
    double sum = 0.0;
    for (Index g = 0; g < ball->groups; g++) {
        if (ball->norms[g] + ball->rates[g] == 0.0) {
            continue;
        }
        const double inverse = 1.0 / larger(ball->norms[g] + ball->rates[g], DBL_MIN);
        double change = 0.0;
        for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
            const Index j = ball->members[i];
            change += (to[j] - from[j]) * (inverse * (to[j] + from[j]));
        }
        sum += ball->prices[g] * change;
    }
    return sum;
}

static bool norm_ignores(const Set *set, Index j) { return is_free((const GroupBall *)set, j); }

/* Each norm is convex and falling in the multiplier, so Newton's method rises to the root without
 * overshooting, its tangents are lower bounds, and a group that has vanished stays so. */
static Code project(Set *set, const double *weights, double *x) {
    enum { MAX_STEPS = 200 };
    const GroupBall *ball = (GroupBall *)set;
    if (measure(ball, x) <= set->radius) {
        return OK;
    }
    for (Index g = 0; g < ball->groups;
         g++) { /* positive for the groups that are still to shrink */
        ball->rates[g] = ball->prices[g] > 0.0 ? ball->norms[g] : 0.0;
    }
    double multiplier = 0.0;
    double rise = 0.0;
    for (int step = 0; step < MAX_STEPS; step++) {
        multiplier += rise;
        for (Index g = 0; g < ball->groups; g++) {
            if (ball->rates[g] > 0.0) {
                ball->norms[g] = larger(ball->norms[g] - rise * ball->rates[g], 0.0);
                shrink_group(ball, g, weights, x, multiplier);
            }
        }
        const double excess = vector_dot(ball->groups, ball->prices, ball->norms) - set->radius;
        rise = excess / vector_dot(ball->groups, ball->prices, ball->rates);
        if (!(excess > 4.0 * DBL_EPSILON * set->radius && rise > DBL_EPSILON * multiplier)) {
            break;
        }
    }
    scale_groups(ball, weights, multiplier, x);
    const double size = measure(ball, x);
    for (Index j = 0; size > set->radius && j < set->dim; j++) {
        x[j] *= is_free(ball, j) ? 1.0 : set->radius / size;
    }
    return OK;
}

static void describe_face(const Set *set, const double *x, Face *face) {
    const GroupBall *ball = (const GroupBall *)set;
    face->constrained = set_is_tight(set, measure(ball, x));
    face->count = 0;
    for (Index j = 0; j < set->dim; j++) {
        const Index g = ball->labels[j];
        const double norm = ball->norms[g];
        const bool held = face->constrained && ball->prices[g] > 0.0;
        if (norm > 0.0 || !held) {
            const double unit = held ? x[j] / norm : 0.0;
            face->free[face->count++] = j;
            face->normal[j] = ball->prices[g] * unit;
            face->curvature[j] =
                held ? ball->prices[g] * larger(1.0 - unit * unit, 0.0) / norm : 0.0;
            face->low[j] = -INFINITY;
            face->high[j] = INFINITY;
        }
    }
}

/* The Hessian of |x_g| is (I - x_g x_g' / |x_g|^2) / |x_g|. */
static void apply_hessian(const Set *set, const Face *face, const double *x, double factor,
                          const double *p, double *out) {
    (void)face;
    const GroupBall *ball = (const GroupBall *)set;
    for (Index g = 0; g < ball->groups; g++) {
        const double square = group_dot(group_members(&ball->view, g), x, x);
        if (square > 0.0) {
            const double scale = factor * ball->prices[g] / sqrt(square);
            const double along = group_dot(group_members(&ball->view, g), x, p) / square;
            for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
                const Index j = ball->members[i];
                out[j] += scale * (p[j] - along * x[j]);
            }
        }
    }
}

/* Each block is a diagonal less a term of rank one (Sherman and Morrison). A small group is stiff
 * in every direction but its own, which no diagonal could show. */
static void solve_hessian(const Set *set, const Face *face, const double *x, double factor,
                          const double *diagonal, const double *v, double *out) {
    (void)face;
    const GroupBall *ball = (const GroupBall *)set;
    for (Index g = 0; g < ball->groups; g++) {
        const double square = group_dot(group_members(&ball->view, g), x, x);
        if (square > 0.0 || ball->prices[g] == 0.0) {
            const double scale = square > 0.0 ? factor * ball->prices[g] / sqrt(square) : 0.0;
            double along = 0.0;
            double softness = DBL_MIN;
            for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
                const Index j = ball->members[i];
                out[j] = 1.0 / (diagonal[j] + scale);
                along += x[j] * v[j] * out[j];
                softness += x[j] * x[j] * diagonal[j] * out[j];
            }
            for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
                const Index j = ball->members[i];
                out[j] *= v[j] + scale * along / softness * x[j];
            }
        }
    }
}

/* On the boundary, each group turns to its new direction but takes the norm that the tangent
 * predicts, so a group that the step takes through zero stays there. */
static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    const GroupBall *ball = (GroupBall *)set;
    const bool tight = set_is_tight(set, measure(ball, x));
    for (Index g = 0; tight && g < ball->groups; g++) {
        const double along = group_dot(group_members(&ball->view, g), x, trial);
        const double cosine = along > 0.0
                                  ? along / ball->norms[g] /
                                        sqrt(group_dot(group_members(&ball->view, g), trial, trial))
                                  : 0.0;
        for (Index i = ball->starts[g]; ball->prices[g] > 0.0 && i < ball->starts[g + 1]; i++) {
            trial[ball->members[i]] *= smaller(cosine, 1.0);
        }
    }
    return set_is_penalty(set) ? OK : project(set, weights, trial);
}

/* All coordinates of a group have one rank, so a working set holds whole groups. */
static void rank(const Set *set, const double *x, const double *gradient, double *priority) {
    const GroupBall *ball = (const GroupBall *)set;
    /* At the optimum <gradient, x> = -multiplier radius. */
    const bool tight = set_is_tight(set, measure(ball, x)) && set->radius > 0.0;
    double alignment = vector_dot(set->dim, gradient, x);
    for (Index g = 0; g < ball->groups; g++) {
        alignment -=
            ball->prices[g] == 0.0 ? group_dot(group_members(&ball->view, g), gradient, x) : 0.0;
    }
    const double estimate = tight ? larger(-alignment / set->radius, 0.0) : 0.0;
    const double multiplier = set_is_penalty(set) ? set->price : estimate;
    measure(ball, gradient);
    for (Index g = 0; g < ball->groups; g++) {
        ball->norms[g] =
            ball->prices[g] > 0.0 ? ball->norms[g] / ball->prices[g] - multiplier : INFINITY;
    }
    for (Index j = 0; j < set->dim; j++) {
        if (x[j] != 0.0) {
            ball->norms[ball->labels[j]] = INFINITY;
        }
    }
    for (Index j = 0; j < set->dim; j++) {
        priority[j] = ball->norms[ball->labels[j]];
    }
}

/* Beside a free group, the others have bounds of their own. */
static Code resize(Set *set, double radius) {
    GroupBall *ball = (GroupBall *)set;
    double cheapest = INFINITY;
    for (Index g = 0; g < ball->groups; g++) {
        cheapest = ball->prices[g] > 0.0 ? smaller(ball->prices[g], cheapest) : cheapest;
    }
    TRY(resize_ball(set, radius / cheapest));
    set->radius = radius;
    if (!set->lmo_near) {
        return OK;
    }
    RESERVE(set->context, ball->bounds, 2 * set->dim);
    for (Index j = 0; j < set->dim; j++) {
        ball->bounds[set->dim + j] = is_free(ball, j) ? INFINITY : set->common_upper;
        ball->bounds[j] = -ball->bounds[set->dim + j];
    }
    set->lower = ball->bounds;
    set->upper = ball->bounds + set->dim;
    set->diameter = INFINITY;
    return OK;
}

/* Gives the ball the subspace's coordinates, and those of the groups that they meet. */
static Code arrange(GroupBall *ball, Subspace subspace, const Index *labels, Index groups,
                    const double *prices) {
    Context *context = ball->set.context;
    const Index most = index_min(groups, subspace.dim);
    Index *cursors = NULL;
    RESERVE(context, cursors, groups);
    RESERVE(context, ball->labels, subspace.dim);
    RESERVE(context, ball->members, subspace.dim);
    RESERVE(context, ball->starts, most + 1);
    RESERVE(context, ball->prices, 3 * most);
    ball->norms = ball->prices + most;
    ball->rates = ball->norms + most;
    for (Index j = 0; j < subspace.dim; j++) {
        cursors[labels[subspace_at(subspace, j)]]++;
    }
    ball->groups = 0;
    for (Index g = 0; g < groups; g++) {
        if (cursors[g] > 0) {
            ball->prices[ball->groups] = prices[g];
            ball->starts[ball->groups + 1] = ball->starts[ball->groups] + cursors[g];
            cursors[g] = ball->starts[ball->groups++];
        }
    }
    for (Index j = 0; j < subspace.dim; j++) {
        ball->members[cursors[labels[subspace_at(subspace, j)]]++] = j;
    }
    for (Index g = 0; g < ball->groups; g++) {
        for (Index i = ball->starts[g]; i < ball->starts[g + 1]; i++) {
            ball->labels[ball->members[i]] = g;
        }
    }
    ball->view = (Groups){ball->groups, 0, ball->starts, ball->members, ball->prices};
    for (Index g = 0; g < ball->groups; g++) {
        ball->view.largest = index_max(ball->starts[g + 1] - ball->starts[g], ball->view.largest);
    }
    ball->set.groups = &ball->view;
    ball->set.dim = subspace.dim;
    memory_release(context, cursors);
    return resize(&ball->set, ball->set.radius);
}

static Code slice(const Set *set, Subspace subspace, Set **out) {
    const GroupBall *whole = (const GroupBall *)set;
    GroupBall *part = (GroupBall *)*out;
    RESERVE(set->context, part, 1);
    part->set = *set;
    *out = &part->set;
    return arrange(part, subspace, whole->labels, whole->groups, whole->prices);
}

static const Norm group_norm = {norm_rise, shrink, norm_ignores};
static const Projection projection = {project, keep_weights, false};
static const Faces faces = {describe_face, retract, no_more_normals};
static const BoundaryHessian boundary_hessian = {apply_hessian, solve_hessian};
static const Screening screening = {rank, slice};

Code group_ball_create(Context *context, Index dim, const Index *labels, Index groups,
                       const double *prices, double radius, Set **out) {
    for (Index j = 0; j < dim; j++) {
        if (labels[j] < 0 || labels[j] >= groups) {
            return FAIL(context, ERROR_INPUT, "a group's label is out of range");
        }
    }
    GroupBall *ball = NULL;
    RESERVE(context, ball, 1);
    *ball = (GroupBall){.set = set_new(context, dim, lmo)};
    for (Index g = 0; g < groups; g++) {
        ball->set.lmo_near = prices[g] == 0.0 ? lmo_near : ball->set.lmo_near;
    }
    ball->set.resize = resize;
    ball->set.radius = radius;
    ball->set.norm = &group_norm;
    ball->set.projection = &projection;
    ball->set.faces = &faces;
    ball->set.boundary_hessian = &boundary_hessian;
    ball->set.screening = &screening;
    *out = &ball->set;
    return arrange(ball, (Subspace){dim, NULL}, labels, groups, prices);
}
