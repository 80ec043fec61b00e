/* CondG for sets that can solve the subproblem in a diagonal metric. That answer replaces the
 * oracle's vertex as the target of a step, so one step can change thousands of coordinates; steps
 * on the face then deal with what the diagonal misses. The oracle's gap decides when to stop. */
#include "condg/inner_solvers.h"

#include "base/memory.h"
#include "condg/face_step.h"

/* With no face steps, q may rise for this many steps, which long spectral steps need. */
enum { MEMORY = 10 };
/* After this many products the metric counts as too stiff for them. */
enum { MAX_PRODUCTS = 1000 };

/* The candidate for a step of `length` in the diagonal metric, and its squared size there. */
static Code propose(Quadratic *q, double length, double *size) {
    for (Index j = 0; j < q->set->dim; j++) {
        q->trial[j] = q->x[j] - length * q->residual[j] / q->weights[j];
    }
    if (!vector_finite(q->set->dim, q->trial)) {
        vector_copy(q->set->dim, q->vertex, q->trial); /* the limit of long steps */
    } else {
        TRY(term_step(q->term, q->weights, q->x, q->residual, length, q->trial));
    }
    TRY(quadratic_measure(q));
    double sum = 0.0;
    double scale = 0.0;
#pragma omp simd reduction(+ : sum, scale)
    for (Index j = 0; j < q->set->dim; j++) {
        sum += q->weights[j] * q->move[j] * q->move[j];
        scale += q->weights[j] * q->x[j] * q->x[j];
    }
    *size = sum > DBL_EPSILON * DBL_EPSILON * scale ? sum : 0.0;
    /* Near the boundary the slope cancels, but a projection always obeys this bound. */
    q->slope = smaller(q->slope, -sum / length);
    return OK;
}

static Code iterate(Quadratic *q, Index max_products, bool *solved) {
    RESERVE(q->set->context, q->weights, q->set->dim);
    term_weights(q->term, q->metric->diagonal, q->weights);
    q->products_left = max_products;
    /* In its own metric a projection is the answer, which on these sets is dear to confirm. */
    const bool one_step = q->set->projection->by_factoring && q->tolerance > 0.0 &&
                          metric_is_known(q->metric) && !q->metric->matrix &&
                          !q->metric->off_diagonal &&
                          vector_equal(q->set->dim, q->weights, q->metric->diagonal);
    double length = 1.0;
    double value = 0.0;
    double recent[MEMORY] = {0};
    for (Index t = 0;; t++) {
        double gap = 0.0;
        TRY(quadratic_gap(q, &gap));
        /* One step is always taken: a working set may hold only a small part of the whole gap. */
        *solved = gap <= (t > 0 ? q->tolerance : 0.0);
        if (*solved || q->products_left <= 0) {
            return OK;
        }
        double size = 0.0;
        TRY(propose(q, length, &size));
        if (size == 0.0) {
            *solved = true; /* x is as good as doubles can hold, except along a valley */
            return q->set->faces && q->tolerance == 0.0 ? face_step(q, 1e-12) : OK;
        }
        double allowed = value;
        for (int i = 0; i < MEMORY && !q->set->faces; i++) {
            allowed = larger(recent[i], allowed);
        }
        const bool whole = value + 0.9 * q->slope + 0.5 * q->curvature <= allowed;
        const double share = whole ? 1.0 : smaller(-q->slope / q->curvature, 1.0);
        quadratic_accept(q, share);
        if (one_step && t == 0) {
            *solved = true;
            return OK;
        }
        value += share * (q->slope + 0.5 * share * q->curvature);
        recent[t % MEMORY] = value;
        length = q->curvature > 0.0 ? clamp(size / q->curvature, 1e-12, 1e12) : 1.0;
        if (q->set->faces) {
            TRY(face_step(q, clamp(0.3 * q->tolerance / gap, 1e-6, 0.3)));
        }
    }
}

Code projected_newton(Quadratic *q, bool *solved) {
    const Index most = q->metric->max_products > 0 ? q->metric->max_products : MAX_PRODUCTS;
    return iterate(q, index_min(most, MAX_PRODUCTS), solved);
}

Code brief_projected_newton(Quadratic *q, bool *solved) {
    return iterate(q, q->set->dim / 3, solved);
}
