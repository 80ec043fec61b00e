/* The Hessian of the rows in memory, for subspaces too large for a matrix. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_HESSIAN_PRODUCTS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_HESSIAN_PRODUCTS_H

#include "objectives/glm/local/rows.h"

/* Finds the columns behind the model's subspace, and the cheapest way to read them. `entries` gets
 * the cost of that in a product. */
Code working_columns_find(LocalModel *local, double *entries);

/* Readies them for the calls below. `local_diagonal` does so itself. */
Code working_columns_prepare(LocalModel *local);

/* As in Backend. */
Code local_diagonal(LinearModel *model, double *out, double *cross);
Code local_begin_product(LinearModel *model, const double *p, double *slopes);
Code local_finish_product(LinearModel *model, const double *p, const double *shift, double *out);

/* For each row, with H its Hessian in the margins and u its values: u = H (u + shift). With no
 * shift, it leaves u as it is and adds H u to `sums`. */
void local_weigh_rows(const LocalModel *local, const double *shift, double *sums, double *u);

/* The m x k Hessian between intercepts and coordinates, for the price of m half products. */
Code local_cross(LocalModel *local, double *out);

/* Design.root: the working columns times the root of each row's curvature. */
bool local_has_root(const LinearModel *model);
Code local_root(Objective *objective, HessianRoot *root, double *diagonal);

#endif
