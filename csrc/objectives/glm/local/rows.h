/* The state of the back end whose rows are in memory. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_ROWS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_ROWS_H

#include "linalg/matrix/gram_cache.h"
#include "linalg/matrix/submatrix.h"
#include "objectives/glm/backend.h"

/* The most rows that one call of a loss takes. */
enum { LOSS_BLOCK = 256 };
/* Sparse entries cost about this many dense ones. */
static const double SPARSE_COST = 1.5;

/* The columns behind the subspace, and the way in which products read them. */
typedef struct {
    Index *starts; /* output c has the subspace's coordinates from starts[c] to starts[c + 1] */
    Subspace used; /* the columns that any output uses */
    Subspace positions; /* of each coordinate's column among those */
    Index *lists;       /* the memory of both */

    /* Products read `matrix`, which is the data or a copy of the columns in use. Either all outputs
     * go through `selection` together, and slots[j] is coordinate j's place in `whole`; or each
     * goes through its own, and slots[j] is coordinate j's line. */
    bool copies, together;
    Matrix matrix;
    Selection selection;
    Index *slots;
    double *whole, *row_values;

    Submatrix copy;           /* of the columns in use, or the Hessian's root */
    double *offsets, *shifts; /* of the root */
} WorkingColumns;

/* See kept_hessian.h. */
typedef struct {
    ColumnCache reader;
    bool is_taken; /* it has selected the present subspace */
    GramCache gram;
    double passes_ahead, spent; /* the second is the cost of the entries so far */
} Kept;

/* See expansion.h. */
typedef struct {
    const GramCache *gram; /* NULL until it is whole */
    double *anchor, *gradient, intercept;
    LossSums sums;
    Index passes;
    double *last, *move; /* the last point evaluated, and scratch */
} Expansion;

typedef struct {
    LinearModel model;
    double *equal_weights; /* one block of 1 / n */

    /* The last full evaluation. Arrays hold `outputs` runs of n; margins omit only the intercept.
     */
    double *margins, *slopes, *curvatures;
    double *active_sizes; /* of the columns, over the rows that have a slope */
    double *scratch;
    Index *support;
    bool is_rough; /* the evaluation in hand is no snapshot's */

    WorkingColumns working;
    double earlier_loss; /* at the last choice of a subspace */
    Index *sampled_rows;
    double *sampled_weights;
    Kept kept;
    Expansion expansion;
} LocalModel;

/* The weights of up to a block of rows. */
INLINE const double *weights_from(const LocalModel *local, Index row) {
    return local->model.data.weights ? local->model.data.weights + row : local->equal_weights;
}

INLINE double row_weight(const LocalModel *local, Index row) { return *weights_from(local, row); }

/* Entry (c, other) of a row's Hessian in its margins. With several outputs that Hessian is
 * w (diag(p) - p p'), for the row's probabilities p. */
INLINE double row_hessian(const LocalModel *local, Index row, Index c, Index other) {
    const Index n = local->model.objective.n;
    const double curvature = local->curvatures[c * n + row];
    if (local->model.data.outputs == 1) {
        return curvature;
    }
    const double weight = row_weight(local, row);
    double rest = -local->curvatures[other * n + row];
    if (other ==
        c) { /* where the row's own class leads, the slope has 1 - p without cancellation */
        const double slope = local->slopes[c * n + row];
        rest = larger(slope <= 0.0 && curvature > 0.5 * weight ? -slope : weight - curvature, 0.0);
    }
    return curvature * (rest / larger(weight, DBL_MIN));
}

#endif
