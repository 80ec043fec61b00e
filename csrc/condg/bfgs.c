/* BFGS with Powell's damping, which keeps the metric definite on flat or non-convex functions. */
#include "condg/bfgs.h"

#include "base/memory.h"
#include "linalg/matrix.h"

enum { MAX_DENSE = 600, MAX_PAIRS = 12 };
/* An update leaves at least this share of the predicted curvature along its step. */
static const double LEAST_SHARE = 0.1;

static Code apply_limited(Metric *metric, const double *p, double *out) {
    Bfgs *bfgs = (Bfgs *)metric;
    const Matrix factors = matrix_dense(2 * bfgs->pairs, metric->dim, bfgs->factors, metric->dim);
    const Lines all = {.count = factors.rows};
    lines_dot(metric->context->isa, &factors, ENTRIES, all, p, bfgs->coefficients);
    for (Index i = 0; i < bfgs->pairs; i++) {
        bfgs->coefficients[2 * i + 1] *= -1.0;
    }
    for (Index j = 0; j < metric->dim; j++) {
        out[j] = metric->diagonal[j] * p[j];
    }
    lines_add(metric->context->isa, &factors, ENTRIES, all, bfgs->coefficients, out);
    return OK;
}

static void set_scale(Metric *metric, double scale) {
    vector_fill(metric->dim, scale, metric->diagonal);
    if (metric->matrix) {
        vector_fill(metric->dim * metric->dim, 0.0, metric->matrix);
        for (Index j = 0; j < metric->dim; j++) {
            metric->matrix[j * metric->dim + j] = scale;
        }
    }
}

Code bfgs_reset(Context *context, Index dim, double scale, Bfgs *bfgs) {
    bfgs->updates = bfgs->pairs = 0;
    RESERVE(context, bfgs->product, dim);
    RESERVE(context, bfgs->change, dim);
    if (dim <= MAX_DENSE) {
        TRY(dense_metric_reserve(context, dim, &bfgs->metric));
    } else {
        TRY(diagonal_metric_reserve(context, dim, &bfgs->metric));
        bfgs->metric.apply = apply_limited;
        RESERVE(context, bfgs->steps, MAX_PAIRS * dim);
        RESERVE(context, bfgs->factors, 2 * dim * MAX_PAIRS);
        RESERVE(context, bfgs->coefficients, (Index)2 * MAX_PAIRS);
    }
    set_scale(&bfgs->metric, scale);
    return OK;
}

/* Appends the pair, rescales the diagonal to it, and replays the pairs over that diagonal. */
static Code update_limited(Bfgs *bfgs, const double *step, double measured) {
    Metric *metric = &bfgs->metric;
    const Index dim = metric->dim;
    Index pairs = bfgs->pairs;
    if (pairs == MAX_PAIRS) {
        pairs--;
        vector_copy(pairs * dim, bfgs->steps + dim, bfgs->steps);
        vector_copy(2 * pairs * dim, bfgs->factors + 2 * dim, bfgs->factors);
    }
    vector_copy(dim, step, bfgs->steps + pairs * dim);
    vector_copy(dim, bfgs->change, bfgs->factors + 2 * pairs * dim);
    vector_scale(dim, 1.0 / sqrt(measured), bfgs->factors + 2 * pairs * dim);
    set_scale(metric, vector_dot(dim, bfgs->change, bfgs->change) / measured);
    for (bfgs->pairs = 0; bfgs->pairs <= pairs; bfgs->pairs++) {
        const double *own_step = bfgs->steps + bfgs->pairs * dim;
        double *factor = bfgs->factors + (2 * bfgs->pairs + 1) * dim;
        TRY(apply_limited(metric, own_step, factor));
        const double predicted = vector_dot(dim, own_step, factor);
        vector_scale(dim, predicted > 0.0 ? 1.0 / sqrt(predicted) : 0.0, factor);
    }
    return OK;
}

Code bfgs_update(Bfgs *bfgs, const double *step, const double *change) {
    Metric *metric = &bfgs->metric;
    const Index dim = metric->dim;
    double measured = vector_dot(dim, step, change);
    if (bfgs->updates == 0 && measured > 0.0) { /* the first scale was only a guess */
        set_scale(metric, measured / vector_dot(dim, step, step));
    }
    TRY(metric->apply(metric, step, bfgs->product));
    const double predicted = vector_dot(dim, step, bfgs->product);
    if (!(predicted > 1e-290) || !isfinite(predicted + measured)) {
        return OK;
    }
    vector_copy(dim, change, bfgs->change);
    if (measured < LEAST_SHARE * predicted) {
        const double share = (LEAST_SHARE * predicted - measured) / (predicted - measured);
        vector_approach(dim, share, bfgs->product, bfgs->change);
        measured = LEAST_SHARE * predicted;
    }
    bfgs->updates++;
    if (!metric->matrix) {
        return update_limited(bfgs, step, measured);
    }
    dense_metric_update(metric, step, bfgs->change, bfgs->product);
    return OK;
}
