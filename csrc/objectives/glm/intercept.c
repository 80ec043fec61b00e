/* Exact minimisation over the intercepts, so that the gap stays a true bound. */
#include "objectives/glm/intercept.h"

/* Enough to open and close a bracket across the range of doubles. */
enum { MAX_STEPS = 2500 };

/* The least ratio of two sums that their difference still tells to a few digits. */
static const double LEAST_RATIO = 1e-12;
static const double HUGE_INTERCEPT = 1e6;

Code intercepts_factor(const LinearModel *model, double *hessian, Cholesky *factor) {
    const Index m = model->data.outputs;
    double trace = 1e-200;
    double *largest = hessian;
    for (Index c = 0; c < m; c++) {
        trace += hessian[c * (m + 1)];
        largest = hessian[c * (m + 1)] > *largest ? hessian + c * (m + 1) : largest;
    }
    /* Shifting several intercepts alike changes nothing, and their slopes sum to zero. So more
     * curvature for one of them just holds that one fixed. */
    *largest += m > 1 ? trace : DBL_MIN;
    for (Index c = 0; m > 1 && c < m; c++) {
        hessian[c * (m + 1)] += 1e-13 * trace;
    }
    return cholesky_factor(model->objective.context, factor, hessian, m, NULL, m);
}

void intercepts_respond(const LinearModel *model, const Cholesky *factor, double *slopes) {
    vector_scale(model->data.outputs, -1.0, slopes);
    cholesky_forward(model->objective.context, factor, slopes);
    cholesky_backward(model->objective.context, factor, slopes);
}

void intercepts_advance(LinearModel *model, const double *step, double slope) {
    if (model->data.loss->exponential) {
        model->sums.value += model->sums.curvature * (*step - (1.0 + *step) * log1p(*step));
        model->objective.intercept[0] += log1p(*step);
    } else {
        model->sums.value += 0.5 * slope;
        vector_add(model->data.outputs, 1.0, step, model->objective.intercept);
    }
}

/* The rounding error of the derivative in the intercept. The curvature does not hold over the last
 * place of a huge intercept, so what it adds is capped where a bracket can end the search. */
static double slope_error(const LinearModel *model) {
    const double size = vector_largest(model->data.outputs, model->objective.intercept);
    const double terms = model->sums.slope_size;
    const double moved = 2.0 * DBL_EPSILON * model->sums.curvature * size;
    const bool bracketed = model->data.outputs == 1 && !model->data.loss->quadratic;
    return 2.0 * DBL_EPSILON * terms + (bracketed ? smaller(moved, 1e-6 * terms) : moved);
}

static bool extrapolates(LinearModel *model, const double *step) {
    return model->backend->extrapolate && model->backend->extrapolate(model, step);
}

/* A small Newton step that the one before did not make needless is rounding in the margins. */
static bool is_rounding(double previous, double length) {
    return previous < 1e-6 && length > 0.5 * previous;
}

typedef struct {
    double ends[2], slopes[2]; /* below and above the minimum */
    int last_end;
} Bracket;

static bool is_inside(const Bracket *b, double point) {
    return point > b->ends[0] && point < b->ends[1];
}

/* Moves an end to `point`. Returns `next` if that is inside, or else follows the Illinois rule. */
static double narrow(Bracket *b, double point, double slope, double next) {
    const int end = slope > 0.0;
    b->ends[end] = point;
    b->slopes[end] = slope;
    b->slopes[1 - end] *= end == b->last_end ? 0.5 : 1.0;
    b->last_end = end;
    const double width = b->ends[1] - b->ends[0];
    if (is_inside(b, next) || !isfinite(width)) {
        return next;
    }
    next = b->ends[0] + clamp(b->slopes[0] / (b->slopes[0] - b->slopes[1]), 0.05, 0.95) * width;
    return is_inside(b, next) ? next : b->ends[0] + 0.5 * width;
}

/* Newton's method inside a bracket, which grows geometrically until it closes. */
static Code fit_one(LinearModel *model) {
    const Loss *loss = model->data.loss;
    const LossSums *sums = &model->sums;
    double *intercept = model->objective.intercept;
    Bracket bracket = {{-INFINITY, INFINITY}, .last_end = -1};
    /* A loss with corners has no scale of its own. This is twice a typical residual, or more. */
    double reach = loss->has_corners ? 4.0 * sums->value / sums->slope_size : 4.0;
    reach = loss->quadratic ? INFINITY : larger(reach, 1e-3 * fabs(*intercept));
    for (int step = 0; step < MAX_STEPS; step++) {
        const double slope = sums->slope;
        const double newton = -slope / sums->curvature;
        if (!(fabs(slope) > slope_error(model)) || extrapolates(model, &newton)) {
            return OK;
        }
        double next = *intercept + clamp(newton, -reach, reach);
        if (next == *intercept && isfinite(reach) && fabs(slope) > 1e-3 * sums->slope_size) {
            next -= copysign(reach, slope); /* one row at its corner has all the curvature */
        }
        reach *= 8.0;
        next = narrow(&bracket, *intercept, slope, next);
        if (!is_inside(&bracket, next)) {
            return OK;
        }
        *intercept = next;
        TRY(model->backend->measure(model));
        /* A slope that Newton's step cannot shrink is rounding in the margins. */
        if (loss->quadratic && fabs(sums->slope) > 0.5 * fabs(slope)) {
            return OK;
        }
    }
    return context_stop(model->objective.context, STALLED); /* no gap would be a bound here */
}

/* The best intercept multiplies every mean by the ratio of the counts' sum to the means', which is
 * one more than Newton's step. Where that is out of range, a bracket grows and is halved. */
static Code fit_exponential(LinearModel *model) {
    const LossSums *sums = &model->sums;
    double *intercept = model->objective.intercept;
    Bracket bracket = {{-INFINITY, INFINITY}, .last_end = -1};
    double reach = larger(-log(LEAST_RATIO), 1e-12 * fabs(*intercept));
    double previous = INFINITY;
    for (int step = 0; step < MAX_STEPS; step++) {
        const double newton = -sums->slope / sums->curvature;
        const bool rounded = is_rounding(previous, fabs(newton));
        const double least = smaller(4.0 * DBL_EPSILON * (1.0 + fabs(*intercept)), 1e-6);
        if (!(fabs(newton) > least) || rounded || extrapolates(model, &newton)) {
            return OK;
        }
        previous = fabs(newton);
        const bool in_range = isfinite(newton) && 1.0 + newton > LEAST_RATIO;
        double next = *intercept + (in_range ? log1p(newton) : copysign(reach, newton));
        reach = in_range ? reach : larger(8.0 * reach, 1e-3 * fabs(next));
        bracket.ends[newton < 0.0] = *intercept;
        next = is_inside(&bracket, next) ? next : 0.5 * (bracket.ends[0] + bracket.ends[1]);
        if (!is_inside(&bracket, next)) {
            return OK;
        }
        *intercept = next;
        TRY(model->backend->measure(model));
    }
    return context_stop(model->objective.context, STALLED);
}

/* Goes along the model's step, by at most 8 at first, until the slope has fallen by half. */
static Code search(LinearModel *model) {
    const Index m = model->data.outputs;
    double *intercept = model->objective.intercept;
    const double first_slope = vector_dot(m, model->output_slopes, model->step);
    const double size = vector_largest(m, model->step);
    Bracket bracket = {{0.0, INFINITY}, {first_slope, 0.0}, -1};
    double length = smaller(1.0, 8.0 / size);
    vector_copy(m, intercept, model->start);
    for (int trial = 0; trial < MAX_STEPS; trial++) {
        vector_copy(m, model->start, intercept);
        vector_add(m, length, model->step, intercept);
        TRY(model->backend->measure(model));
        const double slope = vector_dot(m, model->output_slopes, model->step);
        length = narrow(&bracket, length, slope, 4.0 * length);
        if (!(fabs(slope) > -0.5 * first_slope + size * slope_error(model)) ||
            !is_inside(&bracket, length)) {
            break;
        }
    }
    return OK;
}

static void subtract_mean(Index m, double *values) {
    const double mean = vector_sum(m, values) / (double)m;
    for (Index c = 0; c < m; c++) {
        values[c] -= mean;
    }
}

/* Newton's method with a line search. */
static Code fit_many(LinearModel *model) {
    const Index m = model->data.outputs;
    double previous = INFINITY;
    double previous_length = INFINITY;
    for (int step = 0; step < MAX_STEPS; step++) {
        const double size = vector_largest(m, model->output_slopes);
        const double error = slope_error(model);
        /* A slope near its rounding error that no longer shrinks is rounding error too. */
        if (!(size > error) || (size > 0.5 * previous && size < 1e4 * error)) {
            return OK;
        }
        TRY(model->backend->intercept_hessian(model, model->hessian));
        TRY(intercepts_factor(model, model->hessian, &model->factor));
        previous = size;
        vector_copy(m, model->output_slopes, model->step);
        intercepts_respond(model, &model->factor, model->step);
        subtract_mean(m, model->step);
        const double length = vector_largest(m, model->step);
        if (is_rounding(previous_length, length) || extrapolates(model, model->step)) {
            return OK;
        }
        previous_length = length;
        TRY(search(model));
    }
    return context_stop(model->objective.context, STALLED);
}

/* An earlier point far away can leave intercepts whose last place hides every slope. */
static Code forget_if_worse(LinearModel *model) {
    const Index m = model->data.outputs;
    double *intercept = model->objective.intercept;
    const double value = model->sums.value;
    if (!(vector_largest(m, intercept) > HUGE_INTERCEPT)) {
        return OK;
    }
    vector_copy(m, intercept, model->start);
    vector_fill(m, 0.0, intercept);
    TRY(model->backend->measure(model));
    if (model->sums.value <= value) {
        return OK;
    }
    vector_copy(m, model->start, intercept);
    return model->backend->measure(model);
}

Code intercepts_fit(LinearModel *model) {
    if (model->data.outputs == 1) {
        return model->data.loss->exponential ? fit_exponential(model) : fit_one(model);
    }
    TRY(forget_if_worse(model));
    TRY(fit_many(model));
    subtract_mean(model->data.outputs, model->objective.intercept);
    return OK;
}
