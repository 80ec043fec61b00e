/* The expansion is rounded at the size of its terms, and says so in the model's errors. */
#include "objectives/glm/local/expansion.h"

#include "base/memory.h"
#include "linalg/matrix/products.h"
#include "objectives/glm/model.h"

/* A pass is made if the quadratic's terms could be this many times f, */
static const double MOST_CANCELLATION = 1e4;
/* or if x has moved by under this share of its way from the anchor: it is being polished. */
static const double POLISHING = 1e-6;

bool expansion_suits(const LinearData *data) {
    const double p = (double)data->matrix.columns;
    return data->loss->quadratic &&
           (data->gram || p * p <= 4.0 * (double)matrix_entries(&data->matrix));
}

/* How far the margins move between two points, if no terms cancel. */
static double distance(const LinearModel *model, const double *from, const double *to) {
    double sum = 0.0;
    SUM_OVER(sum, model->objective.dim, j, model->column_sizes[j] * fabs(to[j] - from[j]));
    return sum;
}

/* `*accurate` says whether the model and the gradient are now those at x. */
static Code expand(LocalModel *local, const double *x, double *gradient, bool *accurate) {
    LinearModel *model = &local->model;
    const Expansion *e = &local->expansion;
    const Index dim = model->objective.dim;
    const double way = distance(model, e->anchor, x);
    *accurate = distance(model, e->last, x) > POLISHING * way;
    if (!*accurate) {
        return OK;
    }
    const Matrix gram = matrix_dense(dim, dim, e->gram->entries, e->gram->stride);
    vector_subtract(dim, x, e->anchor, e->move);
    TRY(matrix_multiply_transposed(model->objective.context, &gram, ENTRIES, 1, e->move, gradient));
    const double value = e->sums.value + vector_dot(dim, e->move, e->gradient) +
                         0.5 * vector_dot(dim, e->move, gradient);
    *accurate = way * way <= MOST_CANCELLATION * value && isfinite(value);
    if (!*accurate) {
        return OK;
    }
    model->counts_gradient = true;
    TRY(linear_count_pass(model));
    vector_add(dim, 1.0, e->gradient, gradient);
    model->objective.intercept[0] = e->intercept - vector_dot(dim, e->move, e->gram->means);
    model->sums = e->sums;
    model->sums.value = value;
    model->sums.slope_size += way;
    model->margin_size = linear_margin_size(model, model->column_sizes, x);
    model->error_margin = model->margin_size + way;
    return OK;
}

static Code drop_anchor(LocalModel *local, const double *x, const double *gradient) {
    const Objective *objective = &local->model.objective;
    Expansion *e = &local->expansion;
    RESERVE(objective->context, e->anchor, 4 * objective->dim);
    e->gradient = e->anchor + objective->dim;
    e->last = e->gradient + objective->dim;
    e->move = e->last + objective->dim;
    vector_copy(objective->dim, x, e->anchor);
    vector_copy(objective->dim, gradient, e->gradient);
    e->sums = local->model.sums;
    e->intercept = objective->intercept[0];
    e->passes++;
    return OK;
}

Code expansion_evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    LocalModel *local = (LocalModel *)objective;
    if (!gradient) {
        return linear_evaluate(objective, x, value, NULL);
    }
    bool accurate = false;
    local->model.counts_value = value != NULL;
    TRY(local->expansion.gram ? expand(local, x, gradient, &accurate) : OK);
    if (!accurate) {
        TRY(linear_evaluate(objective, x, value, gradient));
        TRY(drop_anchor(local, x, gradient));
    } else if (value) {
        *value = local->model.sums.value;
    }
    vector_copy(objective->dim, x, local->expansion.last);
    return OK;
}
