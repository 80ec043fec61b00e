/* Minimises over the intercepts in few rounds: Newton's method from a predicted start, whose last
 * step is not sent to the blocks but applied to their sums.
 *
 * That step d changes each row's slope u to u + h d, for its curvature h, and these new slopes sum
 * to zero. They are therefore a feasible dual point, and the gap of the gradient that they give
 * bounds f - f* up to their Fenchel-Young gap. That is of order d^4, and zero where the loss is
 * quadratic over the step; the value is off by order d^3. */
#include "base/memory.h"
#include "objectives/glm/distributed/distributed.h"

enum { MAX_ROUNDS = 200 };
/* Steps up to these sizes leave only rounding error: in the value and the bound, which a solve
 * needs, and in the gradient as well. */
static const double SOLVING_STEP = 2e-5;
static const double EXACT_STEP = 1e-8;
/* The cross derivatives take a pass for each pair of outputs. Past this many outputs, or sums,
 * another round is cheaper. */
enum { MOST_CROSS_OUTPUTS = 10, MOST_CROSS_SUMS = 250000 };

Code distributed_factor(DistributedModel *model, double *hessian) {
    const Index m = model->data.linear.outputs;
    double trace = 0.0;
    for (Index c = 0; c < m; c++) {
        trace += hessian[c * (m + 1)];
    }
    /* Shifting all intercepts alike changes nothing, so any curvature will do there. */
    const double shift = m > 1 ? trace / (double)(m * m) : 0.0;
    for (Index c = 0; c < m; c++) {
        for (Index other = 0; other < m; other++) {
            hessian[c * m + other] += shift;
        }
        hessian[c * (m + 1)] += 1e-13 * shift + 1e-150;
    }
    return cholesky_factor(model->objective.context, &model->factor, hessian, m, NULL, m);
}

void distributed_solve(const DistributedModel *model, double *vector) {
    cholesky_forward(model->objective.context, &model->factor, vector);
    cholesky_backward(model->objective.context, &model->factor, vector);
}

Code distributed_respond(DistributedModel *model, Subspace subspace, const double *cross,
                         Response *response) {
    Context *context = model->objective.context;
    const Index m = model->data.linear.outputs;
    const Index k = subspace.dim;
    RESERVE(context, response->rows, m * k + m);
    response->subspace = subspace;
    if (subspace.coordinates) {
        RESERVE(context, response->coordinates, k);
        response->subspace.coordinates =
            memcpy(response->coordinates, subspace.coordinates, (size_t)k * sizeof(Index));
    }
    double *column = response->rows + m * k;
    for (Index j = 0; j < k; j++) {
        for (Index c = 0; c < m; c++) {
            column[c] = cross[c * k + j];
        }
        distributed_solve(model, column);
        for (Index c = 0; c < m; c++) {
            response->rows[c * k + j] = column[c];
        }
    }
    return OK;
}

/* One round at the current intercepts. */
static Code measure(DistributedModel *model, bool counts_value, bool wants_gradient) {
    Objective *objective = &model->objective;
    Context *context = objective->context;
    const Index m = objective->intercepts;
    const Index gradients = wants_gradient ? objective->n : 0;
    TRY(context_spend(context, COUNT_GRADIENTS, gradients));
    if (context_spend(context, COUNT_VALUES, counts_value ? objective->n : 0) != OK) {
        context->counts[COUNT_GRADIENTS] -= gradients;
        return STOPPED;
    }
    const bool cheap_cross =
        m == 1 || (m > 1 && m <= MOST_CROSS_OUTPUTS && m * objective->dim <= MOST_CROSS_SUMS);
    const BlockRequest request = {.question = wants_gradient ? ASK_GRADIENT : ASK_VALUE,
                                  .x = model->x,
                                  .intercept = objective->intercept,
                                  .subspace = {objective->dim, NULL},
                                  .wants_cross = wants_gradient && cheap_cross};
    TRY(wants_gradient ? distributed_gradient_round(model, request)
                       : distributed_round(model, &request));
    const double *totals = model->answer.totals;
    model->summary->sums = (LossSums){.value = totals[TOTAL_VALUE],
                                      .slope = model->answer.slopes[0],
                                      .slope_size = totals[TOTAL_SLOPE_SIZE],
                                      .curvature = totals[TOTAL_CURVATURE]};
    return OK;
}

/* Whether Newton's step can be applied to the sums. */
static bool is_last_step(const DistributedModel *model, bool wants_gradient) {
    const Loss *loss = model->data.linear.loss;
    const BlockAnswer *answer = &model->answer;
    const Index m = model->objective.intercepts;
    const double size = vector_largest(m, model->step);
    /* The value must not be what is left of a much larger one. */
    if ((wants_gradient && !answer->cross) ||
        !(-vector_dot(m, answer->slopes, model->step) <= answer->totals[TOTAL_VALUE])) {
        return false;
    }
    if (loss->quadratic || loss->has_corners) {
        return size * sqrt(answer->totals[TOTAL_CROWDING]) <= 1.0; /* no row passes a corner */
    }
    return size <= (model->data.solving ? SOLVING_STEP : EXACT_STEP);
}

static void take_last_step(DistributedModel *model, bool wants_gradient) {
    const BlockAnswer *answer = &model->answer;
    const Index m = model->objective.intercepts;
    const Index dim = model->objective.dim;
    model->summary->sums.value += 0.5 * vector_dot(m, answer->slopes, model->step);
    vector_add(m, 1.0, model->step, model->objective.intercept);
    for (Index c = 0; wants_gradient && c < m; c++) {
        vector_add(dim, model->step[c], answer->cross + c * dim, answer->vector);
    }
}

typedef struct {
    double reach;                  /* the longest step that is trusted */
    double ends[2], end_slopes[2]; /* one intercept: the bracket */
    int last_end;
    double last_value; /* several: at model->last_intercept */
} Search;

/* Newton's step if it stays inside the bracket, or else the Illinois rule. Returns false if the
 * bracket has closed. */
static bool advance_one(DistributedModel *model, Search *s) {
    double *intercept = model->objective.intercept;
    const int end = model->answer.slopes[0] > 0.0;
    s->ends[end] = *intercept;
    s->end_slopes[end] = model->answer.slopes[0];
    s->end_slopes[1 - end] *= end == s->last_end ? 0.5 : 1.0;
    s->last_end = end;
    const double width = s->ends[1] - s->ends[0];
    double next = *intercept + clamp(model->step[0], -s->reach, s->reach);
    s->reach *= 8.0;
    if (!(next > s->ends[0] && next < s->ends[1]) && isfinite(width)) {
        const double share = s->end_slopes[0] / (s->end_slopes[0] - s->end_slopes[1]);
        next = s->ends[0] + clamp(share, 0.05, 0.95) * width;
        next = next > s->ends[0] && next < s->ends[1] ? next : s->ends[0] + 0.5 * width;
    }
    if (!(next > s->ends[0] && next < s->ends[1])) {
        return false;
    }
    *intercept = next;
    return true;
}

/* Newton's step within a trust region, which shrinks whenever the value has risen. */
static bool advance_many(DistributedModel *model, Search *s) {
    const Index m = model->objective.intercepts;
    double *intercept = model->objective.intercept;
    const double value = model->summary->sums.value;
    if (value > s->last_value + 4.0 * model->objective.rounding->value(&model->objective)) {
        vector_approach(m, 0.7, model->last_intercept, intercept);
        s->reach = vector_distance(m, intercept, model->last_intercept);
        return true;
    }
    s->last_value = value;
    vector_copy(m, intercept, model->last_intercept);
    vector_add(m, smaller(1.0, s->reach / vector_largest(m, model->step)), model->step, intercept);
    s->reach *= 3.0;
    return true;
}

static Code minimise(DistributedModel *model, bool counts_value, bool wants_gradient) {
    const Index m = model->objective.intercepts;
    const Loss *loss = model->data.linear.loss;
    const LossSums *sums = &model->summary->sums;
    Search search = {.reach = loss->quadratic ? INFINITY : 4.0,
                     .ends = {-INFINITY, INFINITY},
                     .last_end = -1,
                     .last_value = INFINITY};
    if (loss->has_corners) { /* twice a typical residual, or more */
        search.reach = 4.0 * sums->value / sums->slope_size;
    }
    search.reach = larger(1e-3 * vector_largest(m, model->objective.intercept), search.reach);
    double previous = INFINITY;
    for (int round = 0; round < MAX_ROUNDS; round++) {
        if (!isfinite(sums->value) || !vector_finite(m, model->answer.slopes)) {
            return OK;
        }
        TRY(distributed_factor(model, model->answer.intercepts));
        for (Index c = 0; c < m; c++) {
            model->step[c] = -model->answer.slopes[c];
        }
        distributed_solve(model, model->step);
        if (is_last_step(model, wants_gradient)) {
            take_last_step(model, wants_gradient);
            return OK;
        }
        /* A slope near its rounding error that no longer shrinks is rounding error too. */
        const double size = vector_largest(m, model->answer.slopes);
        const double error =
            4.0 * DBL_EPSILON * (sums->slope_size + sums->curvature * model->summary->margin_size);
        if (size <= error || (size > 0.5 * previous && size < 1e3 * error) ||
            !(m == 1 ? advance_one(model, &search) : advance_many(model, &search))) {
            return OK;
        }
        previous = size;
        TRY(measure(model, counts_value, wants_gradient));
    }
    return context_stop(model->objective.context, STALLED); /* no gap would be a bound here */
}

Code distributed_evaluate(DistributedModel *model, bool counts_value, double *gradient) {
    Objective *objective = &model->objective;
    const Index m = objective->intercepts;
    model->early.ready = false;
    TRY(measure(model, counts_value, gradient != NULL));
    if (m > 0) {
        TRY(minimise(model, counts_value, gradient != NULL));
    }
    if (gradient) {
        vector_copy(objective->dim, model->answer.vector, gradient);
    }
    const double mean = m > 1 ? vector_sum(m, objective->intercept) / (double)m : 0.0;
    for (Index c = 0; c < m; c++) {
        objective->intercept[c] -= mean;
    }
    model->exact.subspace.dim = 0;
    if (!model->answer.cross || !isfinite(model->summary->sums.value) ||
        !(model->summary->sums.curvature > 0.0)) {
        return OK;
    }
    return distributed_respond(model, (Subspace){objective->dim, NULL}, model->answer.cross,
                               &model->exact);
}
