/* Exact minimisation over the intercept, from stored margins. The gradient in x at that intercept
 * is the gradient of the minimised function, so the gap stays a true bound. */
#include "base/memory.h"
#include "linalg/blas.h"
#include "objectives/glm/linear.h"
#include "linalg/matrix/products.h"

enum { MAX_STEPS = 200, MAX_NEWTON_STEPS = 60, MAX_MATCHING_STEPS = 8 };
/* Enough to open and close a bracket across the range of doubles. */
enum { MAX_BISECTIONS = 2500 };
/* Newton's method is slow while some class's predicted share is off by more than this logarithm. */
static const double FAR_SHARES = 0.4;
/* With several outputs, a line search may stop when the slope has fallen to this share. */
static const double LOOSE_SEARCH = 0.5;

typedef struct InterceptSolver {
    Cholesky factor;
    double *direction, *start, *gradient;
} InterceptSolver;

/* The rounding error of the derivative in the intercept. The curvature does not hold over the last
 * place of a huge intercept, so what it adds is capped where a bracket can end the search. */
static double slope_error(const LinearModel *model) {
    const double size = vector_largest(model->data.outputs, model->objective.intercept);
    const double terms = model->sums.slope_size;
    const double moved = 2.0 * DBL_EPSILON * model->sums.curvature * size;
    const bool bracketed = model->data.outputs == 1 && !model->data.loss->quadratic;
    return 2.0 * DBL_EPSILON * terms + (bracketed ? smaller(moved, 1e-6 * terms) : moved);
}

/* Newton's method inside a bracket, which grows geometrically until it closes. */
static Code fit_one(LinearModel *model) {
    double *intercept = model->objective.intercept;
    double low = -INFINITY;
    double high = INFINITY;
    double reach = model->data.loss->quadratic ? INFINITY : larger(4.0, 1e-3 * fabs(*intercept));
    for (int step = 0; step < MAX_BISECTIONS; step++) {
        const double slope = model->sums.slope;
        if (!(fabs(slope) > slope_error(model))) {
            break;
        }
        *(slope > 0.0 ? &high : &low) = *intercept;
        const double newton = -slope / model->sums.curvature;
        double next = *intercept + clamp(newton, -reach, reach);
        if (next == *intercept && isfinite(reach) && fabs(slope) > 1e-3 * model->sums.slope_size) {
            next -= copysign(reach, slope); /* one row at its corner has all the curvature */
        }
        reach *= 8.0;
        if (!(next > low && next < high) && isfinite(high - low)) {
            next = 0.5 * (low + high);
        }
        if (next == low || next == high) {
            break;
        }
        *intercept = next;
        TRY(linear_apply_loss(model));
        /* What is left of the slope is rounding in the margins if Newton's step cannot shrink it.
         */
        if (model->data.loss->quadratic && fabs(model->sums.slope) > 0.5 * fabs(slope)) {
            break;
        }
    }
    return OK;
}

Code linear_factor_intercepts(LinearModel *model, Cholesky *factor) {
    Context *context = model->objective.context;
    const Index n = model->objective.n;
    const Index k = model->data.outputs;
    double *hessian = NULL;
    RESERVE(context, hessian, k * k + (k + 1) * LINEAR_BLOCK);
    double *scales = hessian + k * k;
    double *block = scales + LINEAR_BLOCK;
    for (Index first = 0; first < n; first += LINEAR_BLOCK) {
        const Index count = index_min(LINEAR_BLOCK, n - first);
        for (Index i = 0; i < count; i++) {
            const double weight = linear_weight(model, first + i);
            scales[i] = weight > 0.0 ? 1.0 / sqrt(weight) : 0.0;
        }
        for (Index c = 0; c < k; c++) {
            for (Index i = 0; i < count; i++) {
                block[c * count + i] = scales[i] * model->curvatures[c * n + first + i];
            }
        }
        TRY(blas_syrk(context, 'T', k, count, -1.0, block, count, 1.0, hessian, k));
    }
    /* Rows of the Hessian sum to zero, which gives its diagonal without cancellation. */
    double trace = 0.0;
    for (Index c = 0; c < k; c++) {
        hessian[c * k + c] = 0.0;
        for (Index other = 0; other < c; other++) {
            hessian[c * k + other] = hessian[other * k + c];
        }
        hessian[c * k + c] = -vector_sum(k, hessian + c * k);
        trace += hessian[c * k + c];
    }
    /* Shifting all intercepts alike changes nothing; give that direction curvature too. */
    for (Index entry = 0; entry < k * k; entry++) {
        hessian[entry] +=
            larger(trace, 1e-200) * (1.0 / (double)(k * k) + 1e-13 * (entry % (k + 1) == 0));
    }
    TRY(cholesky_factor(context, factor, hessian, k, NULL, k));
    memory_release(context, hessian);
    return OK;
}

static void sum_slopes(const LinearModel *model, double *gradient) {
    for (Index c = 0; c < model->data.outputs; c++) {
        gradient[c] = vector_sum(model->objective.n, model->slopes + c * model->objective.n);
    }
}

/* Bisects on the slope along the solver's direction, starting from the full step. */
static Code search(LinearModel *model, InterceptSolver *solver, double reach) {
    const Index k = model->data.outputs;
    double *intercept = model->objective.intercept;
    const double first_slope = vector_dot(k, solver->gradient, solver->direction);
    const double size = vector_largest(k, solver->direction);
    double low = 0.0;
    double high = INFINITY;
    double step = smaller(1.0, reach / size);
    vector_copy(k, intercept, solver->start);
    for (int trial = 0; trial < MAX_STEPS; trial++) {
        vector_copy(k, solver->start, intercept);
        vector_add(k, step, solver->direction, intercept);
        TRY(linear_apply_loss(model));
        sum_slopes(model, solver->gradient);
        const double slope = vector_dot(k, solver->gradient, solver->direction);
        if (!(fabs(slope) > -LOOSE_SEARCH * first_slope + size * slope_error(model))) {
            break;
        }
        *(slope > 0.0 ? &high : &low) = step;
        step = isinf(high) ? 4.0 * step : 0.5 * (low + high);
    }
    return OK;
}

/* Moves each intercept by the log of its class's true share over its predicted share, which never
 * raises the loss and is exact if all rows agree. Does nothing if every share is already close. */
static Code match_shares(LinearModel *model, InterceptSolver *solver, bool *moved) {
    const Index n = model->objective.n;
    const Index k = model->data.outputs;
    for (Index c = 0; c < k; c++) {
        const double predicted = vector_sum(n, model->curvatures + c * n);
        const double actual = predicted - solver->gradient[c];
        solver->direction[c] = actual > 0.0 ? clamp(log(actual / predicted), -200.0, 200.0) : 0.0;
    }
    *moved = vector_largest(k, solver->direction) > FAR_SHARES;
    if (*moved) {
        vector_add(k, 1.0, solver->direction, model->objective.intercept);
        TRY(linear_apply_loss(model));
        sum_slopes(model, solver->gradient);
    }
    return OK;
}

static Code fit_many(LinearModel *model) {
    Context *context = model->objective.context;
    const Index k = model->data.outputs;
    RESERVE(context, model->intercept_solver, 1);
    InterceptSolver *solver = model->intercept_solver;
    RESERVE(context, solver->direction, 3 * k);
    solver->start = solver->direction + k;
    solver->gradient = solver->start + k;
    sum_slopes(model, solver->gradient);
    bool far = true;
    for (int step = 0; far && step < MAX_MATCHING_STEPS; step++) {
        TRY(match_shares(model, solver, &far));
    }
    double previous = INFINITY;
    for (int step = 0; step < MAX_NEWTON_STEPS; step++) {
        const double size = vector_largest(k, solver->gradient);
        const double error = slope_error(model);
        if (!(size > error) || (size > 0.5 * previous && size < 1e4 * error)) {
            break;
        }
        /* Once Newton's method is converging fast, its Hessian hardly changes. */
        if (step == 0 || size > 0.01 * previous) {
            TRY(linear_factor_intercepts(model, &solver->factor));
        }
        previous = size;
        for (Index c = 0; c < k; c++) {
            solver->direction[c] = -solver->gradient[c];
        }
        cholesky_forward(context, &solver->factor, solver->direction);
        cholesky_backward(context, &solver->factor, solver->direction);
        TRY(search(model, solver, 8.0));
    }
    double *intercept = model->objective.intercept;
    const double mean = vector_sum(k, intercept) / (double)k;
    for (Index c = 0; c < k; c++) {
        intercept[c] -= mean;
    }
    return OK;
}

/* Adds `sign` times each output's mean margin to its intercept, weighing rows by the curvatures
 * that are stored. */
static void shift_by_mean_margin(LinearModel *model, double sign) {
    const Index n = model->objective.n;
    for (Index c = 0; c < model->data.outputs; c++) {
        const double *curvatures = model->curvatures + c * n;
        const double mean =
            vector_dot(n, curvatures, model->margins + c * n) / vector_sum(n, curvatures);
        model->objective.intercept[c] += isfinite(mean) ? sign * mean : 0.0;
    }
}

Code linear_fit_intercept(LinearModel *model, const double *x) {
    const LinearData *data = &model->data;
    if (!vector_finite(data->outputs, model->objective.intercept)) {
        vector_fill(data->outputs, 0.0, model->objective.intercept);
    }
    /* To first order, the best intercept undoes the change in the mean margin. */
    shift_by_mean_margin(model, 1.0);
    TRY(matrix_multiply(model->objective.context, &data->matrix, ENTRIES, data->outputs, x,
                        model->margins));
    shift_by_mean_margin(model, -1.0);
    TRY(linear_apply_loss(model));
    return data->outputs == 1 ? fit_one(model) : fit_many(model);
}
