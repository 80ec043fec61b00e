/* Matrix completion at a point X = U V' that is never written out. The point is W: U above V. */
#ifndef ARCS_OBJECTIVES_COMPLETION_FACTORED_H
#define ARCS_OBJECTIVES_COMPLETION_FACTORED_H

#include "linalg/linear_map.h"
#include "linalg/pattern.h"
#include "objectives/completion/completion.h"

/* The context owns the memory. */
typedef struct {
    LinearMap map; /* as factored_evaluate or factored_mask left it */
    const CompletionData *data;
    double ridge;
    Index rank, width; /* W's columns from `rank` on are zero */
    double *point;
    double *residuals;          /* X - Y on the observed cells */
    double *linear, *quadratic; /* X's terms in t and t^2 there, along a line; or else scratch */
    Pattern pattern;
    double share; /* the map is this times X, plus the pattern's values */
} Factored;

/* Along W + t D the matrix is the sum of X_p t^p for p = 0, 1, 2. */
typedef struct {
    double slopes[3];        /* <gradient, X_p> */
    double curvatures[3][3]; /* <X_p, Hessian X_q> */
} Line;

Code factored_create(Context *context, const CompletionData *data, Factored *iterate);

/* Moves to x, whose values of zero are left out, with equal lengths in U and V. The residuals
 * that it had are left in `linear`. */
Code factored_set(Factored *iterate, const Factors *x);

/* The singular value decomposition of X. */
Code factored_decompose(const Factored *iterate, Factors *x);

/* Makes the map the gradient in X, over the scale. `x` is the point's decomposition. */
Code factored_evaluate(Factored *iterate, const Factors *x, Evaluation *evaluation);

/* Makes the map the matrix that is one on the observed cells. */
Code factored_mask(Factored *iterate);

/* The gradient in W, and the diagonal of the Hessian. These and the next two spoil the map. */
Code factored_gradient(Factored *iterate, double *out);
Code factored_diagonal(Factored *iterate, double *out);

/* `point` is W. Each step along the line moves the residuals off by a rounding of its length. */
Code factored_aim(Factored *iterate, Rounded point, Rounded direction, Line *line);

/* Moves along the line just aimed at, to (1 + growth) X(step). */
Code factored_move(Factored *iterate, Rounded direction, double step, double growth);

static inline Index factored_size(const Factored *iterate) {
    return (iterate->data->rows + iterate->data->columns) * iterate->width;
}

#endif
