/* The intercepts respond to each move, which eliminates them. */
#include "objectives/glm/local/whole_hessian.h"

#include "base/memory.h"
#include "linalg/matrix/normal_product.h"
#include "linalg/matrix/products.h"
#include "objectives/glm/intercept.h"
#include "objectives/glm/local/hessian_matrix.h"
#include "objectives/glm/local/hessian_products.h"
#include "objectives/glm/local/parts.h"
#include "objectives/glm/local/pass.h"

/* The search ends when the slope has fallen to this share, and lengthens by at most the next. */
static const double FLAT_ENOUGH = 0.05;
static const double MOST_GROWTH = 4.0;
enum { MAX_TRIALS = 8 };

bool whole_hessian_exists(Objective *objective) {
    const LinearModel *model = ridge_open(objective).model;
    return model && model->backend->measure == local_measure;
}

Code whole_hessian_create(Objective *objective, WholeHessian *h) {
    const Ridge ridge = ridge_open(objective).ridge;
    h->objective = objective;
    h->model = ridge_open(objective).model;
    h->a = &h->model->data.matrix;
    h->is_plain = !ridge.factors && !ridge.strengths;
    const Index d = h->a->columns;
    RESERVE(objective->context, h->factors, 4 * d);
    RESERVE(objective->context, h->row_values, h->model->data.outputs * objective->n);
    h->strengths = h->factors + d;
    h->means = h->strengths + d;
    h->squares = h->means + d;
    for (Index j = 0; j < d; j++) {
        h->factors[j] = ridge.factors ? ridge.factors[j] : 1.0;
    }
    if (ridge.factors) {
        RESERVE(objective->context, h->point, objective->dim);
    }
    return OK;
}

/* A row's Hessian has no curvature along a common shift of the classes. W has its mean elsewhere.
 */
static Code share_weights(WholeHessian *h) {
    LinearModel *model = h->model;
    const Index n = h->objective->n;
    const Index m = model->data.outputs;
    RESERVE(h->objective->context, h->shared_weights, n);
    const LocalModel *local = (LocalModel *)model;
    double *shared = h->shared_weights;
    vector_fill(n, 0.0, shared);
    for (const double *own = local->curvatures; own < local->curvatures + m * n; own += n) {
        for (Index i = 0; i < n; i++) {
            shared[i] += own[i] * own[i];
        }
    }
    for (Index i = 0; i < n; i++) {
        const double weight = row_weight(local, i);
        shared[i] = larger(weight - shared[i] / larger(weight, DBL_MIN), DBL_EPSILON * weight) /
                    (double)(m - 1);
    }
    h->weights = h->shared_weights;
    return OK;
}

/* A path may scale the ridge term between two runs. */
static void follow_ridge(WholeHessian *h) {
    const OpenRidge open = ridge_open(h->objective);
    const Ridge ridge = open.ridge;
    const double scale = open.scale;
    for (Index j = 0; scale != h->ridge_scale && j < h->a->columns; j++) {
        h->strengths[j] = scale * (ridge.strengths ? ridge.strengths[j] : ridge.least);
    }
    h->ridge_scale = scale;
}

Code whole_hessian_refresh(const WholeHessian *h) {
    LinearModel *model = h->model;
    if (!model->data.has_intercept) {
        return OK;
    }
    TRY(local_intercept_hessian(model, model->hessian));
    return intercepts_factor(model, model->hessian, &model->factor);
}

Code whole_hessian_move(WholeHessian *h, double relaxation, bool squares_matter) {
    Context *context = h->objective->context;
    const LinearData *data = &h->model->data;
    const Index d = h->a->columns;
    /* Tiles have a product in two halves, and a Gram matrix that finds its own mean. */
    const bool centred = data->has_intercept && (!h->a->tiles || squares_matter);
    follow_ridge(h);
    if (h->weights && data->loss->quadratic) {
        return OK;
    }
    TRY(context_spend(context, COUNT_CURVATURE, h->objective->n));
    local_relax((LocalModel *)h->model, relaxation);
    h->weights = ((LocalModel *)h->model)->curvatures;
    TRY(data->outputs > 1 ? share_weights(h) : OK);
    TRY(whole_hessian_refresh(h));
    const bool sums_squares = squares_matter && !data->loss->quadratic;
    vector_fill(d, 0.0, h->means);
    TRY(centred ? matrix_multiply_transposed(context, h->a, ENTRIES, 1, h->weights, h->means) : OK);
    TRY(sums_squares ? matrix_multiply_transposed(context, h->a, SQUARES, 1, h->weights, h->squares)
                     : OK);
    const double total = larger(vector_sum(h->objective->n, h->weights), DBL_MIN);
    vector_scale(d, 1.0 / total, h->means);
    for (Index j = 0; j < d; j++) {
        const double square = sums_squares ? h->squares[j] : total * data->column_squares[j];
        /* A constant column must not be so free that the rounding of its gradient moves it. */
        h->squares[j] = larger(square - total * h->means[j] * h->means[j], 1e-10 * square);
    }
    return OK;
}

/* p in the units of the stored columns */
static const double *scaled(const WholeHessian *h, const double *p) {
    const Index d = h->a->columns;
    for (Index first = 0; h->point && first < h->objective->dim; first += d) {
        for (Index j = 0; j < d; j++) {
            h->point[first + j] = h->factors[j] * p[first + j];
        }
    }
    return h->point ? h->point : p;
}

/* Finds the move in the margins, and in the model's `step` the intercepts' response to it. */
static Code move_margins(const WholeHessian *h, const double *p) {
    LinearModel *model = h->model;
    const Index m = model->data.outputs;
    TRY(matrix_multiply(h->objective->context, h->a, ENTRIES, m, p, h->row_values));
    vector_fill(m, 0.0, model->step);
    if (model->data.has_intercept) {
        local_weigh_rows((LocalModel *)model, NULL, model->step, h->row_values);
        intercepts_respond(model, &model->factor, model->step);
    }
    return OK;
}

/* Also takes a product back from the units of the stored columns. */
INLINE void add_ridge(const WholeHessian *h, const double *p, double *out) {
    const Index d = h->a->columns;
    if (h->is_plain) {
        vector_add(h->objective->dim, h->strengths[0], p, out);
        return;
    }
    for (Index first = 0; first < h->objective->dim; first += d) {
        for (Index j = 0; j < d; j++) {
            out[first + j] = h->factors[j] * out[first + j] + h->strengths[j] * p[first + j];
        }
    }
}
SIMD_VARIANTS(void, add_ridge, (const WholeHessian *h, const double *p, double *out),
              add_ridge(h, p, out));

Code whole_hessian_apply(WholeHessian *h, const double *p, double *out) {
    const Index m = h->model->data.outputs;
    const Index d = h->a->columns;
    const double *own = scaled(h, p);
    if (m == 1 && h->a->by_rows && !h->a->tiles) {
        const double shift = -vector_dot(d, h->means, own);
        TRY(matrix_normal_product(h->objective->context, h->a, h->weights, own, shift, out));
    } else {
        TRY(move_margins(h, own));
        local_weigh_rows((LocalModel *)h->model, h->model->step, NULL, h->row_values);
        TRY(matrix_multiply_transposed(h->objective->context, h->a, ENTRIES, m, h->row_values,
                                       out));
    }
    add_ridge_for[h->objective->context->isa](h, p, out);
    return OK;
}

Code whole_hessian_sample(const WholeHessian *h, Index rows, Batch *batch) {
    const Index n = h->objective->n;
    *batch = (Batch){n, NULL, h->weights};
    if (rows < n) {
        TRY(local_sample(&h->model->objective, rows, batch));
        for (Index i = 0; i < batch->count; i++) {
            ((LocalModel *)h->model)->sampled_weights[i] *= (double)n * h->weights[batch->rows[i]];
        }
    }
    return context_spend(h->objective->context, COUNT_CURVATURE, batch->count);
}

/* The loss's slope along the move in the margins and the intercepts. */
static double loss_slope(const WholeHessian *h) {
    const LinearModel *model = h->model;
    const Index m = model->data.outputs;
    const double *sums = m > 1 ? model->output_slopes : &model->sums.slope;
    return vector_dot(m * h->objective->n, ((const LocalModel *)model)->slopes, h->row_values) +
           vector_dot(model->objective.intercepts, sums, model->step);
}

/* The secant method on the slope, inside a bracket once there is one. */
Code whole_hessian_search(WholeHessian *h, const double *x, const double *move, double most,
                          double *length) {
    LinearModel *model = h->model;
    const Index m = model->data.outputs;
    const Index d = h->a->columns;
    double ridge_slope = 0.0;
    double ridge_curvature = 0.0;
    for (Index first = 0; first < m * d; first += d) {
#pragma omp simd reduction(+ : ridge_slope, ridge_curvature)
        for (Index j = 0; j < d; j++) {
            ridge_slope += h->strengths[j] * move[first + j] * x[first + j];
            ridge_curvature += h->strengths[j] * move[first + j] * move[first + j];
        }
    }
    TRY(move_margins(h, scaled(h, move)));
    const double first_slope = loss_slope(h) + ridge_slope;
    double at = 0.0;
    double slope = first_slope;
    double ends[2] = {0.0, INFINITY};
    *length = 1.0;
    for (int trial = 0; trial < MAX_TRIALS && first_slope < 0.0 && *length != at; trial++) {
        const double step = *length - at;
        const double earlier = slope;
        at = *length;
        vector_add(m * h->objective->n, step, h->row_values, ((LocalModel *)model)->margins);
        vector_add(model->objective.intercepts, step, model->step, model->objective.intercept);
        TRY(local_measure(model));
        slope = loss_slope(h) + ridge_slope + at * ridge_curvature;
        ends[!(slope < 0.0)] = at;
        const double secant = at - slope * step / (slope - earlier);
        const bool inside = secant > ends[0] && secant < ends[1];
        *length = smaller(inside ? secant : 0.5 * (ends[0] + ends[1]), MOST_GROWTH * at);
        *length = smaller(*length, most);
        if (fabs(slope) <= -FLAT_ENOUGH * first_slope) {
            *length = inside ? *length : at;
            break;
        }
    }
    return OK;
}
