/* Diagonal, dense and Hessian metrics. */
#include "condg/metric.h"

#include "base/memory.h"
#include "linalg/matrix/products.h"

static Code reserve(Context *context, Index dim, Code (*apply)(Metric *, const double *, double *),
                    Metric *metric) {
    metric->context = context;
    metric->dim = dim;
    metric->apply = apply;
    RESERVE(context, metric->diagonal, dim);
    return OK;
}

/* A coordinate with no curvature takes the largest one, so that noise cannot move it far. */
static void mend(Index dim, double *diagonal) {
    const double tiny = 1e-290;
    const double largest = vector_largest(dim, diagonal);
    for (Index j = 0; j < dim; j++) {
        if (!(diagonal[j] > tiny)) {
            diagonal[j] = largest > tiny ? largest : 1e-100;
        }
    }
}

static Code apply_diagonal(Metric *metric, const double *p, double *out) {
    for (Index j = 0; j < metric->dim; j++) {
        out[j] = metric->diagonal[j] * p[j];
    }
    return OK;
}

bool metric_is_known(const Metric *metric) {
    return metric->matrix || metric->off_diagonal || metric->apply == apply_diagonal;
}

Code diagonal_metric_reserve(Context *context, Index dim, Metric *metric) {
    TRY(reserve(context, dim, apply_diagonal, metric));
    vector_fill(dim, 1.0, metric->diagonal);
    return OK;
}

/* By symmetry M p combines rows, which skips those where p is zero. */
static Code apply_dense(Metric *metric, const double *p, double *out) {
    const Matrix matrix = matrix_dense(metric->dim, metric->dim, metric->matrix, metric->dim);
    return matrix_multiply_transposed(metric->context, &matrix, ENTRIES, 1, p, out);
}

Code dense_metric_reserve(Context *context, Index dim, Metric *metric) {
    RESERVE_FRESH(context, metric->matrix, dim * dim);
    return reserve(context, dim, apply_dense, metric);
}

void dense_metric_finish(Metric *metric, double damping) {
    const Index dim = metric->dim;
    for (Index j = 0; j < dim; j++) {
        metric->diagonal[j] = (1.0 + damping) * metric->matrix[j * dim + j];
    }
    mend(dim, metric->diagonal);
    for (Index j = 0; j < dim; j++) {
        metric->matrix[j * dim + j] = metric->diagonal[j];
    }
}

void dense_metric_update(Metric *metric, const double *step, const double *change,
                         const double *product) {
    const Index dim = metric->dim;
    const double measured = vector_dot(dim, step, change);
    const double predicted = vector_dot(dim, step, product);
    for (Index i = 0; i < dim; i++) {
        vector_add(dim, -product[i] / predicted, product, metric->matrix + i * dim);
        vector_add(dim, change[i] / measured, change, metric->matrix + i * dim);
    }
    dense_metric_finish(metric, 0.0);
}

Code dense_metric_copy(Metric *from, Metric *metric) {
    const Index dim = from->dim;
    TRY(dense_metric_reserve(from->context, dim, metric));
    double *unit = metric->diagonal;
    vector_fill(dim, 0.0, unit);
    for (Index j = 0; j < dim; j++) {
        unit[j] = 1.0;
        TRY(from->apply(from, unit, metric->matrix + j * dim));
        TRY(context_poll(from->context));
        unit[j] = 0.0;
        for (Index i = 0; i < j; i++) {
            metric->matrix[i * dim + j] = metric->matrix[j * dim + i];
        }
    }
    dense_metric_finish(metric, 0.0);
    return OK;
}

static Code apply_hessian(Metric *metric, const double *p, double *out) {
    const HessianMetric *hessian = (HessianMetric *)metric;
    TRY(hessian->objective->curvature->apply(hessian->objective, p, out));
    for (Index j = 0; j < metric->dim; j++) {
        out[j] += hessian->damping * metric->diagonal[j] * p[j];
    }
    return OK;
}

static Code apply_root(Metric *metric, const double *p, double *out) {
    const HessianRoot *root = metric->root;
    double *rows = ((HessianMetric *)metric)->rows;
    TRY(matrix_multiply(metric->context, root->columns, ENTRIES, 1, p, rows));
    TRY(matrix_multiply_transposed(metric->context, root->columns, ENTRIES, 1, rows, out));
    const double offset = vector_dot(metric->dim, root->offsets, p);
    for (Index j = 0; j < metric->dim; j++) {
        out[j] += root->shifts[j] * p[j] - offset * root->offsets[j];
    }
    return OK;
}

Code hessian_metric_prepare(Objective *objective, Index dim, double damping, bool by_root,
                            HessianMetric *metric) {
    metric->objective = objective;
    metric->damping = damping;
    metric->metric.root = by_root ? &metric->root : NULL;
    TRY(reserve(objective->context, dim, by_root ? apply_root : apply_hessian, &metric->metric));
    double *diagonal = metric->metric.diagonal;
    if (!by_root) {
        TRY(objective->curvature->diagonal(objective, diagonal));
        mend(dim, diagonal);
        return OK;
    }
    TRY(objective->design->root(objective, &metric->root, diagonal));
    RESERVE(objective->context, metric->rows, metric->root.columns->rows);
    mend(dim, diagonal);
    for (Index j = 0; j < dim; j++) {
        metric->root.shifts[j] += damping * diagonal[j];
        diagonal[j] *= 1.0 + damping;
    }
    return OK;
}
