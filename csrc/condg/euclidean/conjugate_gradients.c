/* Preconditioned conjugate gradients. On the boundary of a ball they are those of the Lagrangian
 * along the sphere, and each step goes to the best point of the ball in the plane of x and the
 * direction. So they store no basis, and may change their preconditioner at any step.
 *
 * On text the vectors cost as much as the product, so each loop does all that it can. */
#include "condg/euclidean/conjugate_gradients.h"

#include "base/memory.h"
#include "condg/euclidean/euclidean_metric.h"
#include "condg/euclidean/plane.h"

/* The share of its gain that a subproblem may leave is the model's error, within these limits. */
static const double MOST_FORCING = 0.05;
static const double LEAST_FORCING = 1e-20;
/* It goes on to the end of the solve if that is within this logarithm, to save an epoch. */
static const double NEAR_END = 3.0;
/* A move of this share of the radius leaves the normal as it was, to a preconditioner. */
static const double SAME_NORMAL = 0.05;
enum { MAX_STEPS = 10000 };

typedef struct {
    EuclideanMetric *metric;
    Index dim;
    double *x, *residual;
    double *direction, *product; /* and M times it */
    double *image;               /* M x, from the first step that needs it */
    bool has_image;
    double *reduced;  /* the Lagrangian's gradient on the boundary */
    double *conormal; /* the preconditioner's answer to x, */
    double moved;     /* which has gone so far since */
    double *room;
    const double *preconditioned;

    Plane plane;
    double rr; /* the residual's square */
    double multiplier, gap;
    double size;      /* the reduced gradient times the preconditioned one; or zero */
    double coupling;  /* that one times the Lagrangian's Hessian times the last direction */
    double along;     /* x times that direction */
    double curvature; /* of the Lagrangian along that direction; zero for a restart */
    double gain, last_gain;
} Iteration;

/* Takes a step, which may be empty, and measures the new point. */
INLINE void advance(Iteration *s, Step step) {
    double *x = s->x;
    double *r = s->residual;
    if (s->has_image) {
#pragma omp simd
        for (Index j = 0; j < s->dim; j++) {
            const double change = step.along_x * s->image[j] + step.along_direction * s->product[j];
            x[j] += step.along_x * x[j];
            r[j] += step.along_x * s->image[j];
            s->image[j] += change;
        }
    }
    double rr = 0.0;
    double rx = 0.0;
    double xx = 0.0;
#pragma omp simd reduction(+ : rr, rx, xx)
    for (Index j = 0; j < s->dim; j++) {
        x[j] += step.along_direction * s->direction[j];
        r[j] += step.along_direction * s->product[j];
        rr += r[j] * r[j];
        rx += r[j] * x[j];
        xx += x[j] * x[j];
    }
    s->rr = rr;
    s->plane.rx = rx;
    s->plane.xx = xx;
}
SIMD_VARIANTS(void, advance, (Iteration * s, Step step), advance(s, step));

/* The gap is Frank and Wolfe's in a ball, and otherwise the bound from the ridge's convexity. */
INLINE void find_gap(Iteration *s) {
    const double convexity = s->metric->hessian.objective->convexity;
    const Plane *p = &s->plane;
    const bool held = p->rx < 0.0 && set_on_boundary(sqrt(p->xx), p->radius);
    const double multiplier = held ? -p->rx / p->xx : 0.0;
    s->size = held == (s->multiplier > 0.0) ? s->size : 0.0;
    s->multiplier = multiplier;
    if (!held) {
        s->gap = isinf(p->radius) ? 0.5 * s->rr / convexity : p->rx + p->radius * sqrt(s->rr);
        return;
    }
    double square = 0.0;
#pragma omp simd reduction(+ : square)
    for (Index j = 0; j < s->dim; j++) {
        s->reduced[j] = s->residual[j] + multiplier * s->x[j];
        square += s->reduced[j] * s->reduced[j];
    }
    s->gap = 0.5 * square / multiplier;
}
SIMD_VARIANTS(void, find_gap, (Iteration * s), find_gap(s));

/* Returns whether the subproblem is solved: by its gap, or by the error that the contraction
 * leaves, if it `trusts` that. */
static bool look_ahead(const Iteration *s, bool trusts, Outlook *outlook) {
    const EuclideanMetric *m = s->metric;
    const double aim = larger(m->tol * (m->value - s->gain), m->atol);
    /* Inside a ball the gap is of first order in the residual. */
    const double order = s->multiplier > 0.0 || isinf(m->radius) ? 1.0 : 2.0;
    const double whole = smaller(order * log(s->gap / aim), -log(LEAST_FORCING));
    const double fall = s->gain > 0.0 ? s->gain / m->value : m->fall * m->model_error;
    const double error = m->is_thorough ? 0.0 : euclidean_model_error(m, fall);
    const double forcing = clamp(error, LEAST_FORCING, MOST_FORCING);
    const double contraction = euclidean_metric_contraction(m);
    const double left =
        s->gain > 0.0 ? s->last_gain * contraction / (1.0 - contraction) / s->gain : 1.0;
    const double own = log(left / forcing);
    outlook->now = whole < own + (error < MOST_FORCING ? NEAR_END : 0.0) ? whole : own;
    outlook->later = m->is_thorough ? 0.0 : whole - outlook->now;
    outlook->multiplier = s->multiplier;
    return s->gain > 0.0 && !((trusts ? outlook->now : whole) > 0.0);
}

INLINE double couple(Iteration *s, const double *reduced) {
    const double *z = s->preconditioned;
    double size = 0.0;
    double coupling = 0.0;
    double along = 0.0;
#pragma omp simd reduction(+ : size, coupling, along)
    for (Index j = 0; j < s->dim; j++) {
        size += z[j] * reduced[j];
        coupling += z[j] * (s->product[j] + s->multiplier * s->direction[j]);
        along += s->x[j] * s->direction[j];
    }
    s->coupling = coupling;
    s->along = along;
    return size;
}
SIMD_VARIANTS(double, couple, (Iteration * s, const double *reduced), return couple(s, reduced));

/* With no ridge and no multiplier, a shift of all classes changes nothing. Its part of a vector is
 * then rounding, which steps would follow to the end of the ball. */
static void remove_common_shift(const Iteration *s, double *v) {
    const WholeHessian *h = &s->metric->hessian;
    const Index d = h->a->columns;
    if (s->dim == d || s->multiplier > 0.0 || h->objective->convexity > 0.0) {
        return;
    }
    for (Index j = 0; j < d; j++) {
        double sum = 0.0;
        for (Index at = j; at < s->dim; at += d) {
            sum += v[at];
        }
        for (Index at = j; at < s->dim && h->strengths[j] == 0.0; at += d) {
            v[at] -= sum * (double)d / (double)s->dim;
        }
    }
}

/* On the boundary, the inverse is that of the preconditioner's restriction to the tangent plane. */
static Code precondition(Iteration *s) {
    Preconditioner *p = &s->metric->preconditioner;
    const double *reduced = s->multiplier > 0.0 ? s->reduced : s->residual;
    const bool is_identity = p->is_levelled && p->hessian->is_plain;
    s->preconditioned = is_identity ? reduced : s->room;
    remove_common_shift(s, s->residual);
    TRY(is_identity ? OK : preconditioner_solve(p, s->multiplier, reduced, s->room));
    remove_common_shift(s, s->room);
    if (s->multiplier > 0.0 && !is_identity) {
        if (s->moved > SAME_NORMAL * s->plane.radius) {
            TRY(preconditioner_solve(p, s->multiplier, s->x, s->conormal));
            s->moved = 0.0;
        }
        const double share =
            vector_dot(s->dim, s->x, s->room) / vector_dot(s->dim, s->x, s->conormal);
        vector_add(s->dim, -share, s->conormal, s->room);
    }
    const double size = couple_for[s->metric->metric.context->isa](s, reduced);
    if (s->size > 0.0 && size >= 0.0) {
        euclidean_metric_observe(s->metric, size / s->size);
    }
    s->size = size;
    return OK;
}

/* Conjugacy is imposed directly, which holds however the preconditioner has changed. */
INLINE void turn(Iteration *s) {
    const double beta = s->curvature > 0.0 ? s->coupling / s->curvature : 0.0;
    const double normal = s->multiplier > 0.0 ? beta * s->along / s->plane.xx : 0.0;
    double *d = s->direction;
    double rd = 0.0;
    double xd = 0.0;
    double dd = 0.0;
#pragma omp simd reduction(+ : rd, xd, dd)
    for (Index j = 0; j < s->dim; j++) {
        d[j] = beta * d[j] - s->preconditioned[j] - normal * s->x[j];
        rd += s->residual[j] * d[j];
        xd += s->x[j] * d[j];
        dd += d[j] * d[j];
    }
    s->plane.rd = rd;
    s->plane.xd = xd;
    s->plane.dd = dd;
}
SIMD_VARIANTS(void, turn, (Iteration * s), turn(s));

static Code find_step(Iteration *s, Step *step) {
    Metric *metric = &s->metric->metric;
    Plane *p = &s->plane;
    TRY(metric->apply(metric, s->direction, s->product));
    p->dmd = vector_dot(s->dim, s->direction, s->product);
    const bool ends = plane_line_minimum(p, step, &s->last_gain);
    const bool held = s->multiplier > 0.0;
    s->curvature = held || !ends ? p->dmd + s->multiplier * p->dd : 0.0;
    if ((ends || held) && plane_is_open(p)) {
        TRY(s->has_image ? OK : metric->apply(metric, s->x, s->image));
        s->has_image = true;
        p->xmx = vector_dot(s->dim, s->x, s->image);
        p->xmd = vector_dot(s->dim, s->x, s->product);
        plane_minimum(p, step, &s->last_gain);
    }
    return OK;
}

/* Leaves `*solved` false if the steps run out, or rounding or overflow has broken them. */
static Code iterate(Iteration *s, bool *solved) {
    Context *context = s->metric->metric.context;
    Step step = {0};
    bool changed = false;
    *solved = false;
    for (Index t = 0; t < index_min(MAX_STEPS, 100 + 10 * s->dim); t++) {
        Outlook outlook;
        advance_for[context->isa](s, step);
        find_gap_for[context->isa](s);
        /* Only a new factor's contraction is known before the step has been measured. */
        *solved = look_ahead(s, changed, &outlook);
        if (t > 0 && !*solved) {
            TRY(precondition(s));
            *solved = look_ahead(s, true, &outlook);
        }
        if (*solved) {
            break;
        }
        TRY(euclidean_metric_review(s->metric, &outlook, &changed));
        if (changed || t == 0) {
            s->size = s->curvature = 0.0;
            s->moved = INFINITY;
            TRY(precondition(s));
        }
        turn_for[context->isa](s);
        TRY(find_step(s, &step));
        if (!(s->size > 0.0 && s->last_gain > 0.0 &&
              isfinite(s->last_gain + step.along_x + step.along_direction))) {
            break;
        }
        s->gain += s->last_gain;
        s->moved += fabs(step.along_direction) * sqrt(s->plane.dd);
        TRY(context_poll(context));
    }
    return OK;
}

Code conjugate_gradients(Quadratic *q, bool *solved) {
    EuclideanMetric *m = euclidean_metric_of(q->metric);
    const Index dim = q->set->dim;
    Iteration s = {m,
                   dim,
                   q->x,
                   q->residual,
                   q->move,
                   q->product,
                   q->vertex,
                   .room = q->trial,
                   .plane = {.radius = m->radius}};
    if (isfinite(m->radius)) {
        RESERVE(q->set->context, q->weights, 2 * dim);
        s.reduced = q->weights;
        s.conormal = q->weights + dim;
    }
    vector_fill(dim, 0.0, s.direction);
    vector_fill(dim, 0.0, s.product);
    TRY(iterate(&s, solved));
    m->model_error = euclidean_model_error(m, s.gain / m->value);
    m->fall = s.gain / m->value;
    if (s.plane.xx > m->radius * m->radius) {
        vector_scale(dim, m->radius / sqrt(s.plane.xx), q->x);
    }
    return OK;
}
