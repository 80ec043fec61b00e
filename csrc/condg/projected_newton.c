/* CondG for sets that can solve the subproblem in a diagonal metric. That answer replaces the
 * oracle's vertex as the target of a step, so one step can change thousands of coordinates; steps
 * on the face then deal with what the diagonal misses. The oracle's gap decides when to stop. */
#include "condg/projected_newton.h"

#include "base/memory.h"

/* With no face steps, q may rise for this many steps, which long spectral steps need. */
enum { MEMORY = 10 };

Code newton_measure(ProjectedNewton *s) {
    const Quadratic *q = s->q;
    const Index dim = q->set->dim;
    vector_subtract(dim, s->trial, q->x, s->move);
    s->products_left--;
    TRY(q->metric->apply(q->metric, s->move, s->product));
    s->slope = vector_dot(dim, q->residual, s->move);
    s->curvature = vector_dot(dim, s->move, s->product);
    return context_poll(q->set->context);
}

void newton_accept(ProjectedNewton *s, double share) {
    vector_approach(s->q->set->dim, share, s->trial, s->q->x);
    vector_add(s->q->set->dim, share, s->product, s->q->residual);
}

/* The candidate for a step of `length` in the diagonal metric, and its squared size there. */
static Code propose(ProjectedNewton *s, double length, double *size) {
    const Quadratic *q = s->q;
    for (Index j = 0; j < q->set->dim; j++) {
        s->trial[j] = q->x[j] - length * q->residual[j] / s->weights[j];
    }
    if (!vector_finite(q->set->dim, s->trial)) {
        vector_copy(q->set->dim, q->vertex, s->trial); /* the limit of long steps */
    } else {
        TRY(term_prox(q->term, s->weights, s->trial));
    }
    TRY(newton_measure(s));
    double sum = 0.0;
    double scale = 0.0;
#pragma omp simd reduction(+ : sum, scale)
    for (Index j = 0; j < q->set->dim; j++) {
        sum += s->weights[j] * s->move[j] * s->move[j];
        scale += s->weights[j] * q->x[j] * q->x[j];
    }
    *size = sum > DBL_EPSILON * DBL_EPSILON * scale ? sum : 0.0;
    /* Near the boundary the slope cancels, but a nearest point always obeys this bound. */
    s->slope = smaller(s->slope, -sum / length);
    return OK;
}

static Code reserve(ProjectedNewton **state, const Quadratic *q) {
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    RESERVE(context, *state, 1);
    ProjectedNewton *s = *state;
    s->q = q;
    RESERVE(context, s->weights, dim);
    RESERVE(context, s->trial, dim);
    RESERVE(context, s->move, dim);
    RESERVE(context, s->product, dim);
    term_weights(q->term, q->metric->diagonal, s->weights);
    return OK;
}

Code projected_newton_solve(ProjectedNewton **state, const Quadratic *q, Index max_products,
                            bool *solved) {
    TRY(reserve(state, q));
    ProjectedNewton *s = *state;
    s->products_left = max_products;
    double length = 1.0;
    double value = 0.0;
    double recent[MEMORY] = {0};
    for (Index t = 0;; t++) {
        double gap = 0.0;
        TRY(quadratic_gap(q, &gap));
        /* One step is always taken: a working set may hold only a small part of the whole gap. */
        *solved = gap <= (t > 0 ? q->tolerance : 0.0);
        if (*solved || s->products_left <= 0) {
            return OK;
        }
        double size = 0.0;
        TRY(propose(s, length, &size));
        if (size == 0.0) {
            *solved = true; /* x is as good as doubles can hold, except along a valley */
            return q->set->faces && q->tolerance == 0.0 ? newton_face_step(s, 1e-12) : OK;
        }
        double allowed = value;
        for (int i = 0; i < MEMORY && !q->set->faces; i++) {
            allowed = larger(recent[i], allowed);
        }
        const bool whole = value + 0.9 * s->slope + 0.5 * s->curvature <= allowed;
        const double share = whole ? 1.0 : smaller(-s->slope / s->curvature, 1.0);
        newton_accept(s, share);
        value += share * (s->slope + 0.5 * share * s->curvature);
        recent[t % MEMORY] = value;
        length = s->curvature > 0.0 ? clamp(size / s->curvature, 1e-12, 1e12) : 1.0;
        if (q->set->faces) {
            TRY(newton_face_step(s, clamp(0.3 * q->tolerance / gap, 1e-6, 0.3)));
        }
    }
}
