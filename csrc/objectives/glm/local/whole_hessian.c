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
enum { MAX_TRIALS = 30 };

bool whole_hessian_exists(Objective *objective) {
    const LinearModel *model = ridge_open(objective).model;
    return model && model->backend->measure == local_measure && !model->data.loss->has_corners;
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
    /* Where one class has all the probability, what they respond to is rounding. */
    for (Index c = 0, m = model->data.outputs; m > 1 && c < m; c++) {
        model->hessian[c * (m + 1)] += 16.0 * DBL_EPSILON;
    }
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

/* A line through the margins and the intercepts, whose direction is `row_values` and `step`. */
typedef struct {
    const WholeHessian *h;
    double *margins, *intercept, *room; /* at its start, and scratch */
    double ridge_slope, ridge_curvature;
} Line;

static double line_slope(const Line *line, double length) {
    const LinearModel *model = line->h->model;
    const Index m = model->data.outputs;
    const double *slopes = ((const LocalModel *)model)->slopes;
    const double by_intercepts = m > 1 ? vector_dot(m, model->output_slopes, model->step)
                                       : model->sums.slope * model->step[0];
    return vector_dot(m * model->objective.n, slopes, line->h->row_values) + by_intercepts +
           line->ridge_slope + length * line->ridge_curvature;
}

static double line_curvature(const Line *line) {
    const LinearModel *model = line->h->model;
    const Index n = model->objective.n;
    const Index m = model->data.outputs;
    vector_copy(m * n, line->h->row_values, line->room);
    local_weigh_rows((const LocalModel *)model, model->step, NULL, line->room);
    double curvature = vector_dot(m * n, line->room, line->h->row_values);
    for (Index c = 0; c < model->objective.intercepts; c++) {
        curvature += model->step[c] * vector_sum(n, line->room + c * n);
    }
    return curvature + line->ridge_curvature;
}

static Code line_go(const Line *line, double length) {
    LinearModel *model = line->h->model;
    double *margins = ((LocalModel *)model)->margins;
    for (Index i = 0; i < model->data.outputs * model->objective.n; i++) {
        margins[i] = line->margins[i] + (length > 0.0 ? length * line->h->row_values[i] : 0.0);
    }
    for (Index c = 0; c < model->objective.intercepts; c++) {
        model->objective.intercept[c] =
            line->intercept[c] + (length > 0.0 ? length * model->step[c] : 0.0);
    }
    return local_measure(model);
}

static Code line_begin(WholeHessian *h, const double *x, const double *move, Line *line) {
    const Index m = h->model->data.outputs;
    const Index size = m * h->objective->n;
    const Index d = h->a->columns;
    RESERVE(h->objective->context, h->line, 2 * size + m);
    double slope = 0.0;
    double curvature = 0.0;
    for (Index first = 0; first < m * d; first += d) {
#pragma omp simd reduction(+ : slope, curvature)
        for (Index j = 0; j < d; j++) {
            slope += h->strengths[j] * move[first + j] * x[first + j];
            curvature += h->strengths[j] * move[first + j] * move[first + j];
        }
    }
    *line = (Line){h, h->line, h->line + size, h->line + size + m, slope, curvature};
    vector_copy(size, ((LocalModel *)h->model)->margins, line->margins);
    vector_copy(m, h->model->objective.intercept, line->intercept);
    return move_margins(h, scaled(h, move));
}

/* Newton's method, inside a bracket once there is one. */
Code whole_hessian_search(WholeHessian *h, const double *x, const double *move, double most,
                          double *length) {
    Line line;
    TRY(line_begin(h, x, move, &line));
    const double first_slope = line_slope(&line, 0.0);
    double ends[2] = {0.0, INFINITY};
    *length = 1.0;
    for (int trial = 0; trial < MAX_TRIALS && first_slope < 0.0; trial++) {
        const double at = *length;
        TRY(line_go(&line, at));
        const double slope = line_slope(&line, at);
        const double newton = at - slope / line_curvature(&line);
        ends[!(slope < 0.0)] = at;
        const bool inside = newton > ends[0] && newton < ends[1];
        if (fabs(slope) <= -FLAT_ENOUGH * first_slope || ends[0] == most) {
            *length = inside && fabs(newton - at) < FLAT_ENOUGH * at ? smaller(newton, most) : at;
            return OK;
        }
        *length = smaller(inside ? newton : 0.5 * (ends[0] + ends[1]), MOST_GROWTH * at);
        *length = smaller(*length, most);
    }
    /* Where all rows are saturated the intercepts' response may be far out, and would mislead the
     * next evaluation. */
    return line_go(&line, 0.0);
}
