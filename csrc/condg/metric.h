/* The positive definite M in which CondG measures distance. */
#ifndef ARCS_CONDG_METRIC_H
#define ARCS_CONDG_METRIC_H

#include "objectives/objective.h"

typedef struct Metric Metric;
struct Metric {
    Context *context;
    Index dim;
    double *diagonal; /* positive: M's own, or a scaling that suits it */
    double *matrix;   /* all of M, or NULL if only products are on offer */
    Code (*apply)(Metric *metric, const double *p, double *out);
    Index max_products; /* past which its matrix would be the cheaper; zero if none can be had */
    const HessianRoot *root;    /* of M, for sets with one-hot vertices; or NULL */
    const Matrix *off_diagonal; /* sparse, and equal to M but for its diagonal; or NULL */
    struct Compact *compact;    /* the metric itself, if it is one */
    bool exact; /* it is the Hessian of a quadratic, so a subproblem deserves all its tolerance */
    /* Matrices of one edition, unless that is zero, agree off the diagonal wherever their
     * coordinates have the same labels. So a factor of one serves the next. */
    Index edition;
    Subspace labels;
};

/* Whether all its entries are at hand: as a matrix, or as the diagonal and perhaps `off_diagonal`.
 */
bool metric_is_known(const Metric *metric);

/* Each of these turns a zeroed metric, or an earlier one of the same kind, into one of `dim`
 * coordinates. The context owns the arrays. */

/* M = its diagonal, which starts as ones. */
Code diagonal_metric_reserve(Context *context, Index dim, Metric *metric);

/* The caller fills the matrix and then calls dense_metric_finish. */
Code dense_metric_reserve(Context *context, Index dim, Metric *metric);

/* Adds `damping` times the diagonal, once any entry of it that is not positive has been mended. */
void dense_metric_finish(Metric *metric, double damping);

/* The BFGS update that makes M step = change. `product` is M step, and both curvatures along the
 * step must be positive. */
void dense_metric_update(Metric *metric, const double *step, const double *change,
                         const double *product);

/* Writes out another metric, by one product for each coordinate. */
Code dense_metric_copy(Metric *from, Metric *metric);

/* An objective's Hessian, known through products, plus `damping` times its diagonal. */
typedef struct {
    Metric metric;
    Objective *objective;
    double damping;
    HessianRoot root;
    double *rows; /* scratch for products with the root */
} HessianMetric;

/* The objective's curvature must have a subspace of `dim` coordinates selected. */
Code hessian_metric_prepare(Objective *objective, Index dim, double damping, bool by_root,
                            HessianMetric *metric);

#endif
