/* Matrix completion as an ordinary objective of a dense matrix, for any method and any set. */
#include "objectives/completion/completion.h"

#include "base/memory.h"
#include "base/threads.h"

/* Sums are taken in parts of this length, so that their rounding does not grow with the count. */
enum { PART = 256 };

typedef struct {
    Objective objective;
    CompletionData data;
    double *weights; /* by cell, of the batch that is being probed; zero between calls */
} Completion;

static double ridge(const Completion *c, const double *x) {
    return c->data.l2 > 0.0 ? 0.5 * c->data.l2 * vector_dot(c->objective.dim, x, x) : 0.0;
}

static double batch_value(const Completion *c, const Batch *batch, const double *x) {
    const Index count = batch_size(&c->objective, batch);
    double sum = 0.0;
    for (Index first = 0; first < count; first += PART) {
        double part = 0.0;
        for (Index i = first; i < index_min(first + PART, count); i++) {
            const Index row = batch_row(batch, i);
            const double residual = x[c->data.cells[row]] - c->data.targets[row];
            part += batch_weight(&c->objective, batch, i) * residual * residual;
        }
        sum += part;
    }
    return sum + ridge(c, x);
}

static void write_gradient(const Completion *c, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    const CompletionData *data = &c->data;
    if (data->l2 == 0.0) {
        vector_fill(c->objective.dim, 0.0, out);
    }
    for (Index j = 0; data->l2 > 0.0 && j < c->objective.dim; j++) {
        out[j] = data->l2 * (reference ? x[j] - reference[j] : x[j]);
    }
    for (Index i = 0; i < batch_size(&c->objective, batch); i++) {
        const Index row = batch_row(batch, i);
        const Index cell = data->cells[row];
        const double other = reference ? reference[cell] : data->targets[row];
        out[cell] += 2.0 * batch_weight(&c->objective, batch, i) * (x[cell] - other);
    }
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    const Completion *c = (Completion *)objective;
    TRY(context_spend(objective->context, COUNT_VALUES, value ? objective->n : 0));
    if (value) {
        *value = batch_value(c, NULL, x);
    }
    TRY(context_spend(objective->context, COUNT_GRADIENTS, gradient ? objective->n : 0));
    if (gradient) {
        write_gradient(c, NULL, x, NULL, gradient);
    }
    return context_poll(objective->context);
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    const Index count = batch_size(objective, batch);
    TRY(context_spend(objective->context, COUNT_GRADIENTS, reference ? 2 * count : count));
    write_gradient((Completion *)objective, batch, x, reference, out);
    return OK;
}

/* The target of a cell that is observed. */
static double target_at(const CompletionData *data, Index cell) {
    Index low = 0;
    for (Index high = data->count - 1; low < high;) {
        const Index middle = low + (high - low) / 2;
        if (data->cells[middle] < cell) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return data->targets[low];
}

/* A probe changes one cell, so its value follows from that at x. */
static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    Completion *c = (Completion *)objective;
    const Index count = batch_size(objective, batch);
    for (Index p = 0; p < moves->count; p++) {
        TRY(context_spend(objective->context, COUNT_VALUES, count));
    }
    RESERVE(objective->context, c->weights, objective->dim);
    for (Index i = 0; i < count; i++) {
        c->weights[c->data.cells[batch_row(batch, i)]] += batch_weight(objective, batch, i);
    }
    const double here = batch_value(c, batch, x);
    for (Index p = 0; p < moves->count; p++) {
        const Index cell = moves->coordinates[p];
        const double sum = moves->positions[p] + x[cell];
        double slope = 0.5 * c->data.l2 * sum;
        if (c->weights[cell] != 0.0) {
            slope += c->weights[cell] * (sum - 2.0 * target_at(&c->data, cell));
        }
        values[p] = here + slope * (moves->positions[p] - x[cell]);
    }
    for (Index i = 0; i < count; i++) {
        c->weights[c->data.cells[batch_row(batch, i)]] = 0.0;
    }
    return context_poll(objective->context);
}

static Code constants(Objective *objective, Constants *out) {
    const double l2 = ((Completion *)objective)->data.l2;
    const double observed = 2.0 / (double)objective->n;
    *out = (Constants){
        .component_smoothness = 2.0 + l2, .smoothness = observed + l2, .strong_convexity = l2};
    return OK;
}

Code completion_create(Context *context, const CompletionData *data, Objective **out) {
    if (data->rows < 1 || data->columns < 1 || data->count < 1 ||
        index_max(data->rows, data->columns) > INT32_MAX) {
        return FAIL(context, ERROR_INPUT,
                    "matrix completion needs an observed entry, and sides below 2^31");
    }
    const Index dim = data->rows * data->columns;
    for (Index i = 0; i < data->count; i++) {
        if (data->cells[i] < (i > 0 ? data->cells[i - 1] + 1 : 0) || data->cells[i] >= dim) {
            return FAIL(context, ERROR_INPUT, "observed entry %lld is out of range or out of order",
                        (long long)i);
        }
    }
    Completion *c = NULL;
    RESERVE(context, c, 1);
    c->data = *data;
    c->objective = (Objective){.context = context,
                               .n = data->count,
                               .dim = dim,
                               .has_values = true,
                               .has_gradients = true,
                               .is_loss = true,
                               .is_square = true,
                               .evaluate = evaluate,
                               .batch_gradient = batch_gradient,
                               .perturbed_values = perturbed_values,
                               .constants = constants};
    *out = &c->objective;
    return OK;
}

const CompletionData *completion_data(const Objective *objective) {
    return objective->evaluate == evaluate ? &((const Completion *)objective)->data : NULL;
}

typedef struct {
    const double *residuals, *targets;
    double misfit[MAX_CHUNKS], along_targets[MAX_CHUNKS], largest[MAX_CHUNKS];
} Sums;

static void sum_task(void *data, Index chunk, Index first, Index last) {
    Sums *s = data;
    for (; first < last; first += PART) {
        const Index length = index_min(PART, last - first);
        s->misfit[chunk] += vector_dot(length, s->residuals + first, s->residuals + first);
        s->along_targets[chunk] += vector_dot(length, s->residuals + first, s->targets + first);
        s->largest[chunk] = larger(vector_largest(length, s->residuals + first), s->largest[chunk]);
    }
}

Code completion_evaluate(Context *context, const CompletionData *data, const Factors *x,
                         const double *residuals, Evaluation *out) {
    Sums s = {.residuals = residuals, .targets = data->targets};
    TRY(parallel_for(context, data->count, chunk_count((double)data->count, 0), sum_task, &s));
    const double ridge = completion_ridge(data);
    const double square =
        vector_sum(MAX_CHUNKS, s.misfit) + ridge * vector_dot(x->rank, x->values, x->values);
    const double scale = larger(vector_largest(MAX_CHUNKS, s.largest), DBL_MIN) +
                         ridge * vector_largest(x->rank, x->values);
    *out = (Evaluation){0.5 * square, square + vector_sum(MAX_CHUNKS, s.along_targets), scale};
    return OK;
}
