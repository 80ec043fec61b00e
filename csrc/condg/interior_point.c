/* CondG for a large polytope, by the interior-point method that its constraints offer. It takes a
 * few tens of sparse factorisations, however many constraints the answer meets. */
#include "condg/inner_solvers.h"

#include "base/memory.h"
#include "sets/constraints.h"

/* An answer serves if its own gap is within this share of its gain, whatever the tolerance. */
static const double GAIN_SHARE = 1e-3;

Code interior_point(Quadratic *q, bool *solved) {
    Set *set = q->set;
    const Metric *metric = q->metric;
    const Matrix dense = matrix_dense(set->dim, set->dim, metric->matrix, set->dim);
    const Matrix *matrix = metric->off_diagonal ? metric->off_diagonal
                           : metric->matrix     ? &dense
                                                : NULL;
    double *multipliers = NULL;
    RESERVE(set->context, multipliers, set->constraints->rows.rows);
    vector_copy(set->dim, q->x, q->trial);
    TRY(set->constraints->minimise(set, matrix, metric->diagonal, q->residual, q->trial,
                                   multipliers, solved));
    if (*solved) {
        TRY(quadratic_measure(q));
        const double gain = -(q->slope + 0.5 * q->curvature);
        if (gain > 0.0) {
            quadratic_accept(q, 1.0);
        }
        TRY(term_keep_multipliers(q->term, multipliers));
        double gap = 0.0;
        TRY(term_dual_gap(q->term, q->residual, q->x, &gap));
        *solved = gap <= larger(q->tolerance, GAIN_SHARE * gain);
    }
    memory_release(set->context, multipliers);
    return OK;
}

Code in_face_or_decomposition(Quadratic *q, bool *solved) {
    TRY(in_face(q, solved));
    if (*solved) {
        return OK;
    }
    *solved = true;
    return mended_decomposition(q, solved);
}
