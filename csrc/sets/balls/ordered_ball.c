/* The sorted-L1 ball's oracle, faces and slices. */
#include "sets/balls/ordered_ball.h"

#include "base/memory.h"

Index ordered_ball_sort(const OrderedBall *ball, const double *x, double floor, Ranked *order) {
    Index count = 0;
    for (Index j = 0; j < ball->set.dim; j++) {
        order[count] = (Ranked){fabs(x[j]), j};
        count += fabs(x[j]) > floor;
    }
    ranking_sort(count, order, ball->spare);
    return count;
}

double ordered_ball_norm(const OrderedBall *ball, Index count, const Ranked *order) {
    double norm = 0.0;
    for (Index i = 0; i < count; i++) {
        norm += ball->weights[i] * order[i].key;
    }
    return norm;
}

double ordered_ball_dual_norm(const OrderedBall *ball, Index count, const Ranked *order,
                              Index *leading) {
    double best = 0.0;
    double sum = 0.0;
    double price = 0.0;
    *leading = 0;
    for (Index i = 0; i < count; i++) {
        sum += order[i].key;
        price += ball->weights[i];
        if (sum / price > best) {
            best = sum / price;
            *leading = i + 1;
        }
    }
    return best;
}

Index ordered_ball_gainers(Index count, const Ranked *order, double price, const double *weights) {
    Index gainers = 0;
    double gain = 0.0; /* of the entries after those */
    double terms = 0.0;
    for (Index i = 0; i < count; i++) {
        gain += order[i].key - price * weights[i];
        terms += fabs(order[i].key);
        if (gain > 4.0 * DBL_EPSILON * terms) {
            gainers = i + 1;
            gain = terms = 0.0;
        }
    }
    return gainers;
}

void ordered_ball_repair(const OrderedBall *ball, double *x) {
    const Index count = ordered_ball_sort(ball, x, 0.0, ball->order);
    const double norm = ordered_ball_norm(ball, count, ball->order);
    if (norm > ball->set.radius) {
        vector_scale(ball->set.dim, ball->set.radius / norm, x);
    }
}

/* An entry can join the largest only if it pays for the least weight at that one's rate. */
static Code lmo(Set *set, const double *direction, double *vertex) {
    const OrderedBall *ball = (OrderedBall *)set;
    const double *weights = ball->weights;
    set_normalise(set, direction, vertex);
    const double floor = (1.0 - 4.0 * DBL_EPSILON) * weights[set->dim - 1] / weights[0];
    Index leading = 0;
    ordered_ball_dual_norm(ball, ordered_ball_sort(ball, vertex, floor, ball->order), ball->order,
                           &leading);
    vector_fill(set->dim, 0.0, vertex);
    const double size = leading > 0 ? set->radius / vector_sum(leading, weights) : 0.0;
    for (Index i = 0; i < leading; i++) {
        const Index j = ball->order[i].at;
        vertex[j] -= copysign(size, direction[j]);
    }
    return OK;
}

/* Makes the face of x the last one. */
static void find_face(OrderedBall *ball, const double *x) {
    const Index count = ordered_ball_sort(ball, x, 0.0, ball->face);
    const bool tight = set_is_tight(&ball->set, ordered_ball_norm(ball, count, ball->face));
    ball->face_count = tight ? count : 0;
}

/* The entries of the last face that are as large as its `first`. */
typedef struct {
    Index first, end;
    double price, stiffness; /* the sums of the norm's weights, and of the metric's */
} Cluster;

static Cluster cluster_at(const OrderedBall *ball, const double *weights, Index first) {
    Cluster c = {first, first, 0.0, 0.0};
    for (; c.end < ball->face_count && ball->face[c.end].key == ball->face[first].key; c.end++) {
        c.price += ball->weights[c.end];
        c.stiffness += weights[ball->face[c.end].at];
    }
    return c;
}

/* The sum of v over the cluster, with the signs of x. */
static double signed_sum(const OrderedBall *ball, Cluster c, const double *x, const double *v) {
    double sum = 0.0;
    for (Index i = c.first; i < c.end; i++) {
        sum += x[ball->face[i].at] < 0.0 ? -v[ball->face[i].at] : v[ball->face[i].at];
    }
    return sum;
}

/* The ties and the sum are both left to remove_normals, since the normal that suits the clusters
 * depends on the metric. */
static void describe_face(const Set *set, const double *x, Face *face) {
    const OrderedBall *ball = (const OrderedBall *)set;
    const Index count = ordered_ball_sort(ball, x, 0.0, ball->order);
    const bool tight = set_is_tight(set, ordered_ball_norm(ball, count, ball->order));
    face->constrained = false;
    face->count = 0;
    for (Index j = 0; j < set->dim; j++) {
        if (x[j] != 0.0 || !tight) {
            face->free[face->count++] = j;
            face->normal[j] = face->curvature[j] = 0.0;
            face->low[j] = tight && x[j] > 0.0 ? 0.0 : -INFINITY;
            face->high[j] = tight && x[j] < 0.0 ? 0.0 : INFINITY;
        }
    }
    for (Index i = 0; set_is_penalty(set) && i < count; i++) { /* only a cluster's sum matters */
        face->normal[ball->order[i].at] = copysign(ball->weights[i], x[ball->order[i].at]);
    }
}

static Code remove_normals(Set *set, const double *weights, const double *x, bool again,
                           double *g) {
    OrderedBall *ball = (OrderedBall *)set;
    if (!again) {
        find_face(ball, x);
    }
    double along = 0.0;
    double length = DBL_MIN;
    for (Cluster c = cluster_at(ball, weights, 0); c.first < c.end;
         c = cluster_at(ball, weights, c.end)) {
        ball->levels[c.first] = signed_sum(ball, c, x, g);
        along += set_is_penalty(set) ? 0.0 : c.price * ball->levels[c.first] / c.stiffness;
        length += c.price * c.price / c.stiffness;
    }
    for (Cluster c = cluster_at(ball, weights, 0); c.first < c.end;
         c = cluster_at(ball, weights, c.end)) {
        const double move = (ball->levels[c.first] - along / length * c.price) / c.stiffness;
        for (Index i = c.first; i < c.end; i++) {
            const Index j = ball->face[i].at;
            g[j] = (x[j] < 0.0 ? -move : move) * weights[j];
        }
    }
    return OK;
}

/* Clusters may pass one another: where the weights fall slowly, that costs little. */
static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    OrderedBall *ball = (OrderedBall *)set;
    find_face(ball, x);
    if (ball->face_count == 0 && !set_is_penalty(set)) {
        return set->projection->project(set, weights, trial);
    }
    for (Cluster c = cluster_at(ball, weights, 0); c.first < c.end;
         c = cluster_at(ball, weights, c.end)) {
        const double size = signed_sum(ball, c, x, trial) / (double)(c.end - c.first);
        for (Index i = c.first; i < c.end; i++) {
            trial[ball->face[i].at] = size > 0.0 ? copysign(size, x[ball->face[i].at]) : 0.0;
        }
    }
    if (!set_is_penalty(set)) {
        ordered_ball_repair(ball, trial);
    }
    return OK;
}

/* Zeros are released together, the steepest first, at the weights that the support leaves them. So
 * they are ranked by how far their slopes exceed that of the first which would stay. */
static void rank(const Set *set, const double *x, const double *gradient, double *priority) {
    const OrderedBall *ball = (const OrderedBall *)set;
    const Index held = ordered_ball_sort(ball, x, 0.0, ball->order);
    const bool tight =
        held > 0 && set_on_boundary(ordered_ball_norm(ball, held, ball->order), set->radius);
    /* At the optimum <gradient, x> = -multiplier radius. */
    const double estimate =
        tight ? larger(-vector_dot(set->dim, gradient, x) / set->radius, 0.0) : 0.0;
    const double multiplier = set_is_penalty(set) ? set->price : estimate;
    for (Index j = 0; j < set->dim; j++) {
        priority[j] = x[j] == 0.0 ? gradient[j] : 0.0;
    }
    double cut = 0.0;
    if (multiplier > 0.0 && held < set->dim) {
        const double *weights = ball->weights + held;
        const Index count = ordered_ball_sort(
            ball, priority, multiplier * ball->weights[set->dim - 1], ball->order);
        const Index gainers = ordered_ball_gainers(count, ball->order, multiplier, weights);
        /* The next would join them if its slope reached its price. */
        cut = multiplier * weights[index_min(gainers, set->dim - held - 1)];
    }
    for (Index j = 0; j < set->dim; j++) {
        priority[j] = x[j] != 0.0 ? INFINITY : fabs(gradient[j]) - cut;
    }
}

static Code resize(Set *set, double radius) {
    const OrderedBall *ball = (OrderedBall *)set;
    TRY(resize_ball(set, radius / ball->weights[0]));
    set->radius = radius;
    double price = 0.0;
    for (Index i = 0; i < set->dim; i++) {
        price += ball->weights[i];
        set->diameter = larger(2.0 * sqrt((double)i + 1.0) * (radius / price), set->diameter);
    }
    return OK;
}

static Code arrange(OrderedBall *ball, Index dim) {
    Context *context = ball->set.context;
    ball->set.dim = dim;
    RESERVE(context, ball->order, dim);
    RESERVE(context, ball->forces, dim);
    RESERVE(context, ball->spare, dim / 2 + 1);
    RESERVE(context, ball->face, dim);
    RESERVE(context, ball->levels, dim);
    RESERVE(context, ball->ends, dim);
    return resize(&ball->set, ball->set.radius);
}

/* The coordinates that are left out are zero, and so take the last weights. */
static Code slice(const Set *set, Subspace subspace, Set **out) {
    OrderedBall *part = (OrderedBall *)*out;
    RESERVE(set->context, part, 1);
    part->set = *set;
    part->weights = ((const OrderedBall *)set)->weights;
    *out = &part->set;
    return arrange(part, subspace.dim);
}

static const Faces faces = {describe_face, retract, remove_normals};
static const Screening screening = {rank, slice};

Code ordered_ball_create(Context *context, Index dim, const double *weights, double radius,
                         Set **out) {
    bool sound = dim > 0 && weights[0] > 0.0 && isfinite(weights[0]) && weights[dim - 1] >= 0.0;
    for (Index i = 1; i < dim; i++) {
        sound = sound && weights[i] <= weights[i - 1];
    }
    if (!sound) {
        return FAIL(context, ERROR_INPUT,
                    "the weights must not increase or be negative, and the first must be positive");
    }
    OrderedBall *ball = NULL;
    RESERVE(context, ball, 1);
    *ball = (OrderedBall){set_new(context, dim, lmo), .weights = weights};
    ball->set.resize = resize;
    ball->set.radius = radius;
    ball->set.norm = &ordered_norm;
    ball->set.projection = &ordered_projection;
    ball->set.faces = &faces;
    /* Faces are flat, but end where no bound on a coordinate shows, so steps must be measured. */
    ball->set.boundary_hessian = &diagonal_boundary_hessian;
    ball->set.screening = &screening;
    *out = &ball->set;
    return arrange(ball, dim);
}
