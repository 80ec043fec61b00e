/* Newton's method on a face, by conjugate gradients kept orthogonal to its normal. On a curved face
 * the Hessian is that of the Lagrangian. Vectors are whole, and zero off the face. */
#include "condg/face_step.h"

#include "base/memory.h"
#include "linalg/cholesky.h"
#include "sets/knapsack.h"
#include "sets/slab/slab.h"

/* Once the step has left the face, stop when an iteration gains under this share of the best. */
static const double FADING = 0.25;
/* On a curved face, a step must keep this share of the gain that the tangent model promises. */
static const double LEAST_GAIN = 0.25;
enum { MAX_DIRECT_SIZE = 2000, CLIPPED_TRIALS = 3, CURVED_TRIALS = 20, FIRST_CHECK = 8 };

typedef struct FaceStep {
    Quadratic *q;
    Face face;
    double *step, *step_product; /* Newton's step on the face, and M times it */
    double *search, *reduced, *preconditioned, *conormal; /* conjugate gradients */
    Cholesky factor;
    bool direct; /* the diagonal proved a poor preconditioner, so factor the face */
} FaceStep;

static bool is_flat(const Set *set) { return !set->boundary_hessian; }

static Code reserve(FaceStep *s) {
    Context *context = s->q->set->context;
    const Index dim = s->q->set->dim;
    double **const vectors[] = {&s->face.normal, &s->face.curvature, &s->face.low, &s->face.high,
                                &s->step,        &s->step_product,   &s->search,   &s->reduced,
                                &s->conormal,    &s->preconditioned};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++) {
        RESERVE(context, *vectors[i], dim);
        vector_fill(dim, 0.0, *vectors[i]);
    }
    RESERVE(context, s->face.free, dim);
    return OK;
}

/* out += multiplier (the face's Hessian) p */
static void add_boundary_hessian(const FaceStep *s, double multiplier, const double *p,
                                 double *out) {
    const Set *set = s->q->set;
    if (multiplier > 0.0 && !is_flat(set)) {
        set->boundary_hessian->apply(set, &s->face, s->q->x, multiplier, p, out);
    }
}

/* Column j of the Hessian, left in `product`. With several normals it is P'HP + (I - P)'W(I - P),
 * where P projects along the face in the weights W, so that a solve with it stays on the face. */
static Code face_column(FaceStep *s, double multiplier, Index j) {
    Quadratic *q = s->q;
    const Index dim = q->set->dim;
    if (!s->face.several) {
        vector_copy(dim, q->metric->matrix + j * dim, q->product);
        s->search[j] = 1.0;
        add_boundary_hessian(s, multiplier, s->search, q->product);
        s->search[j] = 0.0;
        return OK;
    }
    s->search[j] = q->weights[j];
    TRY(q->set->faces->remove_normals(q->set, q->weights, q->x, true, s->search));
    for (Index i = 0; i < dim; i++) {
        s->search[i] /= q->weights[i];
    }
    TRY(q->metric->apply(q->metric, s->search, q->trial));
    add_boundary_hessian(s, multiplier, s->search, q->trial);
    vector_fill(dim, 0.0, s->search);
    vector_fill(dim, 0.0, q->product);
    for (Index i = 0; i < s->face.count; i++) {
        q->product[s->face.free[i]] = q->trial[s->face.free[i]];
    }
    q->product[j] -= q->weights[j];
    TRY(q->set->faces->remove_normals(q->set, q->weights, q->x, true, q->product));
    q->product[j] += q->weights[j];
    return context_poll(q->set->context);
}

static Code factor_face(FaceStep *s, double multiplier) {
    Context *context = s->q->set->context;
    const Subspace free = {s->face.count, s->face.free};
    double *matrix = NULL;
    RESERVE(context, matrix, free.dim * free.dim);
    for (Index i = 0; i < free.dim; i++) {
        TRY(face_column(s, multiplier, free.coordinates[i]));
        vector_gather(free, s->q->product, matrix + i * free.dim);
    }
    TRY(cholesky_factor(context, &s->factor, matrix, free.dim, NULL, free.dim));
    memory_release(context, matrix);
    s->q->products_left -= 20;
    return OK;
}

static void precondition(FaceStep *s, bool direct, double multiplier, const double *v,
                         double *out) {
    const Subspace free = {s->face.count, s->face.free};
    if (direct) {
        vector_gather(free, v, s->q->move);
        cholesky_forward(s->q->set->context, &s->factor, s->q->move);
        cholesky_backward(s->q->set->context, &s->factor, s->q->move);
        vector_scatter(free, s->q->move, out);
        return;
    }
    const Set *set = s->q->set;
    const bool curved = multiplier > 0.0 && !is_flat(set);
    (curved ? set->boundary_hessian : &diagonal_boundary_hessian)
        ->solve(set, &s->face, s->q->x, multiplier, s->q->weights, v, out);
}

/* Preconditions the reduced gradient, takes the normals out of both, and finds their product. */
static Code reduce(FaceStep *s, bool direct, double multiplier, double *size) {
    Set *set = s->q->set;
    const Index dim = set->dim;
    TRY(set->faces->remove_normals(set, s->q->weights, s->q->x, true, s->reduced));
    if (s->face.constrained) {
        const double along = vector_dot(dim, s->conormal, s->reduced) /
                             larger(vector_dot(dim, s->conormal, s->face.normal), DBL_MIN);
        vector_add(dim, -along, s->face.normal, s->reduced);
    }
    precondition(s, direct, multiplier, s->reduced, s->preconditioned);
    *size = vector_dot(dim, s->reduced, s->preconditioned);
    return OK;
}

/* The share of the step that stays on the face. */
static double reach(const FaceStep *s) {
    double share = 1.0;
    for (Index i = 0; i < s->face.count; i++) {
        const Index j = s->face.free[i];
        const double room =
            s->step[j] < 0.0 ? s->q->x[j] - s->face.low[j] : s->face.high[j] - s->q->x[j];
        if (room < share * fabs(s->step[j])) {
            share = room / fabs(s->step[j]);
        }
    }
    /* From inside a ball the step may also leave it. The sum is convex, so its chord is safe. */
    const Knapsack *ball = s->q->set->knapsack;
    if (ball && ball->rule == SUM_AT_MOST && !s->face.constrained && !set_is_penalty(&ball->set)) {
        const double before = knapsack_sum(ball, s->q->x);
        double after = 0.0;
        for (Index j = 0; j < ball->set.dim; j++) {
            after += knapsack_weight(ball, j) * fabs(s->q->x[j] + share * s->step[j]);
        }
        share *= after > ball->total ? (ball->total - before) / (after - before) : 1.0;
    }
    const Slab *slab = s->q->set->slab;
    if (slab) {
        const HeldRows held = slab_tight_rows(slab, s->q->x);
        share = slab_reach(slab, &held, s->q->x, s->step, share, NULL);
    }
    return share;
}

/* Returns the multiplier, or zero if it is negative, and starts the reduced gradient. */
static double begin(FaceStep *s) {
    const Quadratic *q = s->q;
    double along = 0.0;
    double length = DBL_MIN;
    for (Index i = 0; i < s->face.count; i++) {
        const Index j = s->face.free[i];
        s->reduced[j] = q->residual[j];
        along += s->face.normal[j] * q->residual[j] / q->weights[j];
        length += s->face.normal[j] * s->face.normal[j] / q->weights[j];
    }
    if (set_is_penalty(q->set)) {
        vector_add(q->set->dim, q->set->price, s->face.normal, s->reduced);
        return q->set->price;
    }
    if (!s->face.constrained) {
        return s->face.several ? 1.0 : 0.0;
    }
    vector_add(q->set->dim, -along / length, s->face.normal, s->reduced);
    return larger(-along / length, 0.0);
}

/* trial = x + share step, brought back into the set */
static Code place(FaceStep *s, double share) {
    const Quadratic *q = s->q;
    vector_copy(q->set->dim, q->x, q->trial);
    for (Index i = 0; i < s->face.count; i++) {
        const Index j = s->face.free[i];
        q->trial[j] = clamp(q->x[j] + share * s->step[j], s->face.low[j], s->face.high[j]);
    }
    return q->set->faces->retract(q->set, q->weights, q->x, q->trial);
}

/* Whether the step, brought back into a curved set, has lost most of the gain that it promises.
 * Further iterations would then only lengthen a step that must be cut. */
static Code outruns_face(FaceStep *s, double promised, bool *outruns) {
    *outruns = !vector_finite(s->q->set->dim, s->step);
    if (!*outruns) {
        TRY(place(s, 1.0));
        TRY(quadratic_measure(s->q));
        *outruns = !quadratic_falls(s->q, LEAST_GAIN * promised);
    }
    return OK;
}

static Code find_step(FaceStep *s, double forcing) {
    Quadratic *q = s->q;
    const Index dim = q->set->dim;
    const double multiplier = begin(s);
    const bool can_factor =
        q->metric->matrix && s->face.count <= MAX_DIRECT_SIZE &&
        (s->face.several || (!is_flat(q->set) && q->set->faces->remove_normals == no_more_normals));
    const bool direct = s->direct && can_factor;
    TRY(q->set->faces->remove_normals(q->set, q->weights, q->x, false, s->reduced));
    if (direct) {
        TRY(factor_face(s, multiplier));
    }
    if (s->face.constrained) {
        precondition(s, direct, multiplier, s->face.normal, s->conormal);
    }
    double size = 0.0;
    TRY(reduce(s, direct, multiplier, &size));
    const double target = forcing * forcing * size;
    double best_gain = 0.0;
    double promised = 0.0;
    Index next_check = FIRST_CHECK;
    vector_add(dim, -1.0, s->preconditioned, s->search);
    for (Index t = 1; size > target && q->products_left-- > 0; t++) {
        TRY(q->metric->apply(q->metric, s->search, q->product));
        TRY(context_poll(q->set->context));
        vector_copy(dim, q->product, q->trial);
        add_boundary_hessian(s, multiplier, s->search, q->trial);
        const double curvature = vector_dot(dim, s->search, q->trial);
        if (!(curvature > 0.0)) {
            break;
        }
        const double length = size / curvature;
        vector_add(dim, length, s->search, s->step);
        vector_add(dim, length, q->product, s->step_product);
        for (Index i = 0; i < s->face.count; i++) {
            s->reduced[s->face.free[i]] += length * q->trial[s->face.free[i]];
        }
        best_gain = larger(length * size, best_gain);
        if (length * size < FADING * best_gain && reach(s) < 1.0) {
            break;
        }
        promised += 0.5 * length * size;
        /* Where M is singular on a face, a penalty's model falls without end. */
        if (t == next_check && (!is_flat(q->set) || (set_is_penalty(q->set) && reach(s) < 1.0))) {
            bool outruns = false;
            TRY(outruns_face(s, promised, &outruns));
            if (outruns) {
                break;
            }
            next_check += next_check / 2;
        }
        if (can_factor && t > 10 + s->face.count / 8) {
            s->direct = true;
            break;
        }
        const double previous = size;
        TRY(reduce(s, direct, multiplier, &size));
        for (Index j = 0; j < dim; j++) {
            s->search[j] = size / previous * s->search[j] - s->preconditioned[j];
        }
    }
    return OK;
}

Code face_step(Quadratic *q, double forcing) {
    const Index dim = q->set->dim;
    RESERVE(q->set->context, q->face_step, 1);
    FaceStep *s = q->face_step;
    s->q = q;
    TRY(reserve(s));
    q->set->faces->describe(q->set, q->x, &s->face);
    s->face.constrained = s->face.constrained && !set_is_penalty(q->set);
    if (s->face.count <= (Index)s->face.constrained) {
        return OK;
    }
    TRY(find_step(s, forcing));
    if (!vector_finite(dim, s->step)) {
        return OK;
    }
    /* With several normals, where the face ends is only one more share to try. */
    const bool flat = is_flat(q->set) && !s->face.several;
    const double inside = flat ? reach(s) : 0.0;
    const double edge = s->face.several ? reach(s) * (1.0 + 4.0 * DBL_EPSILON) : 0.0;
    double share = 1.0;
    for (int trial = 0; share > inside && trial < (flat ? CLIPPED_TRIALS : CURVED_TRIALS);
         trial++) {
        TRY(place(s, share));
        TRY(quadratic_measure(q));
        if (quadratic_falls(q, 0.0)) {
            quadratic_accept(q, 1.0);
            return OK;
        }
        share = share > edge ? larger(0.4 * share, edge) : 0.4 * share;
    }
    if (flat) {
        /* As far as the face goes, the product is known already. */
        TRY(place(s, inside * (1.0 + 4.0 * DBL_EPSILON)));
        vector_copy(dim, q->trial, q->x);
        vector_add(dim, inside, s->step_product, q->residual);
    }
    return OK;
}
