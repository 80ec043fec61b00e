/* The steps that the inner solvers share. */
#include "condg/quadratic.h"

Code quadratic_gap(const Quadratic *q, double *gap) {
    return term_gap(q->term, q->residual, q->x, q->vertex, gap);
}

Code quadratic_measure(Quadratic *q) {
    const Index dim = q->set->dim;
    vector_subtract(dim, q->trial, q->x, q->move);
    q->products_left--;
    TRY(q->metric->apply(q->metric, q->move, q->product));
    q->slope = vector_dot(dim, q->residual, q->move) + term_rise(q->term, q->x, q->trial);
    q->curvature = vector_dot(dim, q->move, q->product);
    return context_poll(q->set->context);
}

bool quadratic_falls(const Quadratic *q, double gain) {
    double terms = 0.0;
#pragma omp simd reduction(+ : terms)
    for (Index j = 0; j < q->set->dim; j++) {
        terms += fabs(q->residual[j] * q->x[j]);
    }
    return q->slope + 0.5 * q->curvature <= 4.0 * DBL_EPSILON * terms - gain;
}

void quadratic_accept(const Quadratic *q, double share) {
    vector_approach(q->set->dim, share, q->trial, q->x);
    vector_add(q->set->dim, share, q->product, q->residual);
}
