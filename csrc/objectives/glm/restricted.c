/* A linear model on the working columns alone, whose passes cost little when the data is wide. */
#include "base/memory.h"
#include "objectives/glm/curvature.h"

typedef struct Restricted {
    Submatrix submatrix;
    double *column_squares, *x;
    LinearModel model;
} Restricted;

static Code copy_columns(LinearModel *whole) {
    Context *context = whole->objective.context;
    const Subspace subspace = whole->curvature->subspace;
    RESERVE(context, whole->curvature->restricted, 1);
    Restricted *r = whole->curvature->restricted;
    RESERVE(context, r->column_squares, subspace.dim);
    RESERVE(context, r->x, subspace.dim);
    vector_gather(subspace, whole->data.column_squares, r->column_squares);
    TRY(submatrix_columns(context, &whole->data.matrix, subspace, NULL, &r->submatrix));
    LinearData data = whole->data;
    data.matrix = r->submatrix.matrix;
    data.column_squares = r->column_squares;
    TRY(linear_model_set(context, &data, &r->model));
    r->model.objective.intercept[0] = whole->objective.intercept[0];
    whole->curvature->is_restricted = true;
    return OK;
}

Code linear_restricted_gradient(Objective *objective, const double *x, double *out) {
    LinearModel *whole = (LinearModel *)objective;
    TRY(whole->curvature->is_restricted ? OK : copy_columns(whole));
    Restricted *r = whole->curvature->restricted;
    vector_gather(whole->curvature->subspace, x, r->x);
    return r->model.objective.evaluate(&r->model.objective, r->x, NULL, out);
}
