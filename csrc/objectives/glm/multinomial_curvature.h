/* The Hessian of a multinomial model, with the intercepts eliminated. A row adds the Kronecker
 * product of a a' with w (diag(p) - p p'), where p holds its probabilities. It comes as products
 * (multinomial_operator.c) or as a matrix from sampled rows (multinomial_matrix.c). */
#ifndef ARCS_OBJECTIVES_GLM_MULTINOMIAL_CURVATURE_H
#define ARCS_OBJECTIVES_GLM_MULTINOMIAL_CURVATURE_H

#include "objectives/glm/curvature.h"

typedef struct {
    LinearCurvature shared; /* the model's `curvature` points here */

    double earlier_loss; /* at the last choice of a subspace */

    Index *starts; /* class c has the subspace's coordinates from starts[c] to starts[c + 1] */
    Subspace used; /* the columns that any class uses */
    Index *used_columns;
    Index *positions; /* of each coordinate's column among those */

    /* Products read `matrix`, which is the data or a copy of the columns in use. Either all classes
     * go through `selection` together, and slots[j] is coordinate j's place in `whole`; or each
     * goes through its own, and slots[j] is coordinate j's line. */
    bool copies, together;
    Matrix matrix;
    Selection selection;
    Index *slots;
    double *whole, *row_values, *intercept_step;
    Cholesky intercept_factor;
} MultinomialCurvature;

extern const Curvature multinomial_curvature;

static inline MultinomialCurvature *multinomial_state(const LinearModel *model) {
    return (MultinomialCurvature *)model->curvature;
}

/* 1 - p for a row and a class. Where the row's own class leads, the slope has it without
 * cancellation. */
INLINE double multinomial_rest(const LinearModel *model, Index row, Index c) {
    const Index at = c * model->objective.n + row;
    const double weight = linear_weight(model, row);
    const bool leads = model->slopes[at] <= 0.0 && model->curvatures[at] > 0.5 * weight;
    const double rest = leads ? -model->slopes[at] : weight - model->curvatures[at];
    return larger(rest, 0.0) / larger(weight, DBL_MIN);
}

/* The cost of one row of the matrix, in the units of CurvatureCosts. */
double multinomial_row_cost(const LinearModel *model);
Code multinomial_matrix(Objective *objective, Index rows, double *out);

#endif
