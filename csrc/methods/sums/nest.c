/* Only means are asked of the base, so a shell is one call of a batched function. */
#include "methods/sums/nest.h"

#include "base/memory.h"

/* A probe serves as a forward difference if its step is within this factor of the usual one. */
static const double STEP_LATITUDE = 30.0;

static double shell_weight(const Nest *nest, int shell, int level) {
    return (double)nest->shells[shell].batch.count / (double)nest->sizes[level];
}

static void move_to(const Nest *nest, Shell *shell, const double *x) {
    const Index dim = nest->base->dim;
    if (!vector_equal(dim, shell->x, x)) {
        vector_copy(dim, x, shell->x);
        vector_fill(dim, NAN, shell->gradient);
        shell->has_value = shell->has_gradient = false;
    }
}

/* A built-in objective gives a batch's value as that of a probe which does not move. */
static Code batch_value(Objective *base, const Batch *batch, const double *x, double *value) {
    return base->batch_evaluate
               ? base->batch_evaluate(base, batch, x, value, NULL)
               : base->perturbed_values(base, batch, x, &(Perturbations){1, &(Index){0}, x}, value);
}

static Code evaluate_shell(Nest *nest, Shell *shell, const double *x, bool wants_value,
                           bool wants_gradient) {
    Objective *base = nest->base;
    const bool both = base->fused && !nest->steps;
    move_to(nest, shell, x);
    const bool value = (wants_value || both) && !shell->has_value;
    if ((wants_gradient || both) && !shell->has_gradient) {
        TRY(base->batch_evaluate(base, &shell->batch, x, value ? &shell->value : NULL,
                                 shell->gradient));
        shell->has_gradient = true;
    } else if (value) {
        TRY(batch_value(base, &shell->batch, x, &shell->value));
    }
    shell->has_value = shell->has_value || value;
    return OK;
}

Code nest_value(Nest *nest, int level, const double *x, double *value) {
    *value = nest->base->has_values ? 0.0 : NAN;
    for (int s = 0; nest->base->has_values && s <= level; s++) {
        TRY(evaluate_shell(nest, nest->shells + s, x, true, false));
        *value += shell_weight(nest, s, level) * nest->shells[s].value;
    }
    return OK;
}

Code nest_peek(Nest *nest, int level, const double *x, double *value, double *gradient) {
    Objective *base = nest->base;
    Shell *shell = nest->shells + level;
    if (!vector_equal(base->dim, shell->x, x)) {
        return gradient ? base->batch_evaluate(base, &shell->batch, x, value, gradient)
                        : batch_value(base, &shell->batch, x, value);
    }
    TRY(evaluate_shell(nest, shell, x, value, gradient));
    if (value) {
        *value = shell->value;
    }
    if (gradient) {
        vector_copy(base->dim, shell->gradient, gradient);
    }
    return OK;
}

/* Where coordinate j is probed: on the side with more room, and never past a bound. */
static double probe_position(const Nest *nest, Index j, double x) {
    const double up = set_upper(nest->set, j) - x;
    const double down = x - set_lower(nest->set, j);
    const double step = larger(nest->steps[j], 8.0 * DBL_EPSILON * fabs(x));
    return up >= down ? x + smaller(step, 0.5 * up) : x - smaller(step, 0.5 * down);
}

static Code difference_shell(Nest *nest, Shell *shell, Subspace probed) {
    Perturbations probes = {0, nest->coordinates, nest->positions};
    for (Index i = 0; i < probed.dim; i++) {
        const Index j = subspace_at(probed, i);
        const double position = probe_position(nest, j, shell->x[j]);
        if (position == shell->x[j]) { /* a fixed coordinate */
            shell->gradient[j] = 0.0;
        } else if (isnan(shell->gradient[j])) {
            nest->coordinates[probes.count] = j;
            nest->positions[probes.count++] = position;
        }
    }
    if (probes.count > 0) {
        TRY(nest->base->perturbed_values(nest->base, &shell->batch, shell->x, &probes,
                                         nest->values));
    }
    for (Index p = 0; p < probes.count; p++) {
        const Index j = probes.coordinates[p];
        shell->gradient[j] = (nest->values[p] - shell->value) / (probes.positions[p] - shell->x[j]);
    }
    return OK;
}

Code nest_gradient(Nest *nest, int level, Subspace probed, const double *x, double *gradient) {
    const Index dim = nest->base->dim;
    vector_fill(dim, 0.0, gradient);
    for (int s = 0; s <= level; s++) {
        Shell *shell = nest->shells + s;
        TRY(evaluate_shell(nest, shell, x, nest->steps != NULL, !nest->steps));
        TRY(nest->steps ? difference_shell(nest, shell, probed) : OK);
        vector_add(dim, shell_weight(nest, s, level), shell->gradient, gradient);
    }
    return OK;
}

/* A black box is always cut up, so that f is rounded in one way at every point. A built-in
 * objective never is, since what it knows of its rounding comes of a whole pass. And the base is
 * left to refuse a round that the budget would not see to its end. */
static bool is_cut_up(const Nest *nest, Counter counter, Index points) {
    const Context *context = nest->base->context;
    const Index left = context->limits[counter] - context->counts[counter];
    return nest->base->batch_evaluate && left / nest->base->n >= points;
}

static bool is_at(const Nest *nest, const double *x) {
    bool held = nest->base->batch_evaluate != NULL;
    for (int s = 0; held && s <= nest->top; s++) {
        const Shell *shell = nest->shells + s;
        held =
            (shell->has_value || shell->has_gradient) && vector_equal(nest->base->dim, shell->x, x);
    }
    return held;
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    Nest *nest = (Nest *)objective;
    const bool cut_up =
        is_at(nest, x) || is_cut_up(nest, value ? COUNT_VALUES : COUNT_GRADIENTS, 1);
    if (!cut_up || (nest->steps && (gradient || !value))) {
        return nest->base->evaluate(nest->base, x, value, gradient);
    }
    if (!nest->steps) {
        TRY(value ? nest_value(nest, nest->top, x, value) : OK);
        const Subspace whole = {objective->dim, NULL};
        return gradient ? nest_gradient(nest, nest->top, whole, x, gradient) : OK;
    }
    *value = 0.0;
    for (int s = 0; s <= nest->top; s++) { /* a probe must not move the shells from the snapshot */
        double mean = NAN;
        TRY(nest_peek(nest, s, x, &mean, NULL));
        *value += shell_weight(nest, s, nest->top) * mean;
    }
    return OK;
}

/* Later differences take the same step, so that their truncation errors cancel in a blend. */
static void keep_differences(Nest *nest, Shell *shell, const Perturbations *moves) {
    for (Index p = 0; p < moves->count; p++) {
        const Index j = moves->coordinates[p];
        const double offset = moves->positions[p] - shell->x[j];
        const double fit = fabs(offset) / nest->steps[j];
        if (isnan(shell->gradient[j]) && fit < STEP_LATITUDE && fit * STEP_LATITUDE > 1.0) {
            shell->gradient[j] = (nest->values[p] - shell->value) / offset;
            nest->steps[j] = fabs(offset);
        }
    }
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    Nest *nest = (Nest *)objective;
    Objective *base = nest->base;
    if (batch || !nest->steps || !is_cut_up(nest, COUNT_VALUES, moves->count)) {
        return base->perturbed_values(base, batch, x, moves, values);
    }
    const bool held = is_at(nest, x);
    RESERVE(base->context, nest->values, moves->count);
    vector_fill(moves->count, 0.0, values);
    for (int s = 0; s <= nest->top; s++) {
        TRY(base->perturbed_values(base, &nest->shells[s].batch, x, moves, nest->values));
        vector_add(moves->count, shell_weight(nest, s, nest->top), nest->values, values);
        if (held) {
            keep_differences(nest, nest->shells + s, moves);
        }
    }
    return OK;
}

static Code batch_evaluate(Objective *objective, const Batch *batch, const double *x, double *value,
                           double *gradient) {
    Objective *base = ((Nest *)objective)->base;
    return batch ? base->batch_evaluate(base, batch, x, value, gradient)
                 : evaluate(objective, x, value, gradient);
}

static double value_error(const Objective *objective) {
    const Objective *base = ((const Nest *)objective)->base;
    return base->rounding->value(base);
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    const Objective *base = ((const Nest *)objective)->base;
    base->rounding->gradient(base, x, out);
}

static const Rounding rounding = {value_error, gradient_error};

/* Stratified sampling: a level takes one term at random from each of equal runs of the level above.
 * It is as good as a uniform draw on terms in no order, and better on sorted ones. */
static Code draw(Nest *nest) {
    Context *context = nest->base->context;
    Index *held = NULL;
    RESERVE(context, held, nest->base->n); /* the level below, and then the top's shell */
    for (int level = nest->top; level > 0; level--) {
        const Index size = nest->sizes[level];
        const Index inner = nest->sizes[level - 1];
        Index *rows = held + inner;
        if (level < nest->top) {
            rows = NULL;
            RESERVE(context, rows, size - inner);
        }
        nest->shells[level].batch = (Batch){size - inner, rows, NULL};
        for (Index run = 0, i = 0, excess = 0; run < inner; run++) {
            excess += size % inner;
            const Index length = size / inner + (excess >= inner);
            const Index taken = i + random_index(&context->random, length);
            excess -= excess >= inner ? inner : 0;
            for (const Index end = i + length; i < end; i++) {
                const Index row = level == nest->top ? i : held[i];
                *(i == taken ? held + run : rows++) = row;
            }
        }
    }
    nest->shells[0].batch = (Batch){nest->sizes[0], held, NULL};
    return OK;
}

Code nest_create(Objective *base, const Set *set, int order, const Index *sizes, int top,
                 Nest *nest) {
    Context *context = base->context;
    nest->objective = (Objective){.context = context,
                                  .n = base->n,
                                  .dim = base->dim,
                                  .has_values = base->has_values,
                                  .has_gradients = base->has_gradients,
                                  .fused = base->fused,
                                  .is_loss = base->is_loss,
                                  .least_scale = base->least_scale,
                                  .intercept = base->intercept,
                                  .evaluate = evaluate,
                                  .perturbed_values = perturbed_values,
                                  .batch_evaluate = base->batch_evaluate ? batch_evaluate : NULL,
                                  .rounding = base->rounding ? &rounding : NULL};
    nest->base = base;
    nest->set = set;
    nest->top = top;
    nest->noise = DBL_EPSILON;
    for (int level = 0; level <= top; level++) {
        Shell *shell = nest->shells + level;
        nest->sizes[level] = sizes[level];
        RESERVE(context, shell->x, base->dim);
        RESERVE(context, shell->gradient, base->dim);
        vector_fill(base->dim, NAN, shell->gradient);
    }
    if (order == 0) {
        RESERVE(context, nest->steps, base->dim);
        RESERVE(context, nest->coordinates, base->dim);
        RESERVE(context, nest->positions, base->dim);
        RESERVE(context, nest->values, base->dim);
    }
    return draw(nest);
}
