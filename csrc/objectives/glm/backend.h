/* A generalised linear model, f(x) = sum_i w_i loss(a_i.x + o_i + b, y_i), and the back end that
 * holds its rows: in memory (local/) or in blocks elsewhere (distributed/). A back end only sums
 * over rows, with the intercepts b as given. The model minimises over b, and eliminates it from the
 * Hessian. ridge.h adds a ridge term.
 *
 * There are m outputs, and x holds one vector after another. The subspace has k coordinates. */
#ifndef ARCS_OBJECTIVES_GLM_BACKEND_H
#define ARCS_OBJECTIVES_GLM_BACKEND_H

#include "linalg/cholesky.h"
#include "objectives/glm/loss.h"
#include "objectives/objective.h"

/* All arrays are borrowed. */
typedef struct {
    Matrix matrix; /* indices ascend within each line; batches need a sparse one by rows */
    const Loss *loss;
    double parameter;
    Index outputs;
    const double *targets;
    const double *weights;        /* summing to one; NULL if they are equal */
    const double *column_squares; /* each column's mean square */
    const double *leverage;       /* see matrix_leverage; NULL if it is still to be found */
    const double *offsets;        /* the o_i, one output after another; or NULL */
    double offset_size;           /* their root mean square */
    bool has_intercept;
    /* For least squares in memory, or NULL: the weighted Gram matrix of all the columns. With an
     * intercept it is of the columns less their weighted means, which must be given too. */
    const double *gram, *column_means;
} LinearData;

/* The Hessian of the rows less a `centre` of the back end's choice, which the intercepts absorb.
 * Its last three parts are NULL if there is no intercept. */
typedef struct {
    double *coordinates; /* k x k */
    double *cross;       /* m x k; it starts as zeros */
    double *intercepts;  /* m x m */
    double *centre;      /* k */
} HessianSums;

typedef struct LinearModel LinearModel;

typedef struct {
    /* An evaluation. `begin` moves to x, guesses the intercepts and measures; `measure` takes the
     * model's sums again at other intercepts. By `finish` the gradient is written, unless NULL. */
    Code (*begin)(LinearModel *model, const double *x, double *gradient);
    Code (*measure)(LinearModel *model);
    Code (*finish)(LinearModel *model, const double *x, double *gradient);
    /* The m x m Hessian in the intercepts, after `measure` or `diagonal`. */
    Code (*intercept_hessian)(LinearModel *model, double *out);
    /* Applies Newton's step in the intercepts to the sums, if that is as good as to measure again.
     * May be NULL. */
    bool (*extrapolate)(LinearModel *model, const double *step);

    /* As in Objective. */
    Code (*batch_gradient)(LinearModel *model, const Batch *batch, const double *x,
                           const double *reference, double *out);
    Code (*perturbed_values)(LinearModel *model, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values);
    /* For the columns times `factors`, unless that is NULL. Needed if the objective offers them. */
    Code (*constants)(LinearModel *model, const double *factors, Constants *constants);

    /* As in Curvature, on the model's subspace. Unless it is NULL, `cross` gets the Hessian's entry
     * between each coordinate and the intercept of its own output. */
    Code (*select)(LinearModel *model, double relaxation, CurvatureCosts *costs);
    Code (*matrix)(LinearModel *model, Index rows, const HessianSums *out);
    Code (*diagonal)(LinearModel *model, double *out, double *cross);
    /* The Hessian times a move, in two halves. The first takes the move p in the coordinates, and
     * gives what it adds to the intercepts' slopes, or zeros if there are none. The second takes
     * the move in the intercepts too, and gives the product in the coordinates. */
    Code (*begin_product)(LinearModel *model, const double *p, double *slopes);
    Code (*finish_product)(LinearModel *model, const double *p, const double *shift, double *out);
} Backend;

/* A back end's own struct begins with this. */
struct LinearModel {
    Objective objective;
    const Backend *backend;
    LinearData data;
    double *column_sizes; /* each column's root mean square */
    double least_square;  /* of the columns that are not empty */

    /* The last evaluation. */
    bool counts_value, counts_gradient;
    LossSums sums;
    double *output_slopes; /* their sums by output, for several intercepts */
    double margin_size;    /* of the terms that were added up to give a typical margin */
    /* `column_sizes` and `margin_size` again, but perhaps of only the unsaturated rows. */
    const double *error_sizes;
    double error_margin;

    Subspace subspace;
    /* Room for the intercepts' Hessian and its factor, and for a step in them. */
    double *hessian, *step, *start;
    Cholesky factor;
};

static inline Index output_of(const LinearModel *model, Index coordinate) {
    return coordinate / model->data.matrix.columns;
}

#endif
