/* The Hessian of a linear model in memory on all coordinates, with its structure laid open.
 *
 * With one output it is F A'W A F + S. A is the data, less its mean row under W if there is an
 * intercept; the diagonal matrices hold the rows' weights, and the ridge's factors and strengths.
 * With several classes that matrix approximates the block of each, and products are exact. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_WHOLE_HESSIAN_H
#define ARCS_OBJECTIVES_GLM_LOCAL_WHOLE_HESSIAN_H

#include "objectives/glm/ridge.h"

typedef struct {
    Objective *objective;
    LinearModel *model;
    const Matrix *a;
    double *factors, *strengths; /* by column */
    double ridge_scale;
    bool is_plain; /* the factors are ones, and the strengths equal */

    const double *weights;
    double *means;   /* zeros if there is no intercept, and perhaps if A has tiles */
    double *squares; /* the diagonal of A'W A, or an estimate */

    double *shared_weights, *point, *row_values, *line;
} WholeHessian;

/* A loss with corners has none: undamped steps would pass them one at a time. */
bool whole_hessian_exists(Objective *objective);

/* Fills a zeroed struct. The context owns the memory. */
Code whole_hessian_create(Objective *objective, WholeHessian *h);

/* Goes to the last point given to `evaluate`. `relaxation` is that of Curvature.select.
 * Unless the squares matter, they are estimated as if the rows had their plain weights. */
Code whole_hessian_move(WholeHessian *h, double relaxation, bool squares_matter);

/* Must follow any use of the objective's own Curvature. */
Code whole_hessian_refresh(const WholeHessian *h);

Code whole_hessian_apply(WholeHessian *h, const double *p, double *out);

/* About `rows` rows, with weights under which they stand for W. Valid until the next draw. */
Code whole_hessian_sample(const WholeHessian *h, Index rows, Batch *batch);

/* Finds about the best `length`, up to `most`, of a move from that point x. It needs only the
 * rows' margins, and leaves the objective between two points, until it is evaluated again. */
Code whole_hessian_search(WholeHessian *h, const double *x, const double *move, double most,
                          double *length);

#endif
