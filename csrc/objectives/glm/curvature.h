/* The Hessian of a linear model, A'HA + l2 I less the intercepts' share: as a matrix from sampled
 * rows (linear_curvature.c), by its root (linear_root.c) or as products (linear_operator.c). */
#ifndef ARCS_OBJECTIVES_GLM_CURVATURE_H
#define ARCS_OBJECTIVES_GLM_CURVATURE_H

#include "linalg/matrix/submatrix.h"
#include "objectives/glm/linear.h"

typedef struct LinearCurvature {
    Subspace subspace;

    Index *rows; /* the last sample */
    double *weights;

    Submatrix submatrix; /* the root, or the columns in use */
    double *roots, *offsets, *shifts;

    /* Products read `columns`: the data or a copy of the columns in use. If it is stored by
     * columns, `selection` hold the subspace. */
    Matrix columns;
    Selection selection;
    double *row_values, *whole; /* scratch by rows and by coordinates */

    struct Restricted *restricted;
    bool is_restricted; /* to this subspace */
} LinearCurvature;

extern const Curvature linear_curvature;
extern const Design linear_design;

/* A curvature for coordinate j when the measured one is zero, or too small to trust against the
 * `uncentred` sum that it was computed from. */
double linear_usable_curvature(const LinearModel *model, Index j, double measured,
                               double uncentred);

bool linear_has_root(const LinearModel *model);
Code linear_root(Objective *objective, HessianRoot *root, double *diagonal);

Code linear_restricted_gradient(Objective *objective, const double *x, double *out);

double linear_product_cost(const LinearModel *model);
Code linear_diagonal(Objective *objective, double *out);
Code linear_apply(Objective *objective, const double *p, double *out);

#endif
