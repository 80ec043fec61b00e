/* Compares difference quotients with the gradient's slope over a ladder of shrinking steps. Noise
 * and kinks make the quotients wander; only a wrong gradient makes them settle somewhere else. */
#include "gradients/agreement.h"

#include "base/memory.h"

enum { MAX_RUNGS = 10, STEADY_RUNGS = 3 };
static const double FIRST_STEP = 1e-3;
static const double RATIO = 4.0; /* of one step to the next */
/* A slope may be off by these shares of its terms, and of f, as one made by differences is. */
static const double SLOPE_SLACK = 1e-3;
static const double VALUE_SLACK = 1e-6;
/* Rungs whose discrepancies differ by less than this share agree. */
static const double STEADY = 0.05;

static bool can_spare(const Context *context, Counter counter, Index amount) {
    return amount <= context->limits[counter] - context->counts[counter];
}

/* A point of the set that differs from x in as many coordinates as can be arranged. */
static Code find_target(Set *set, const double *x, double *scratch, double *target) {
    const Index dim = set->dim;
    random_direction(&set->context->random, dim, scratch);
    if (!set->nearest || !(set->diameter > 0.0)) {
        return set_lmo(set, scratch, target);
    }
    for (Index j = 0; j < dim; j++) {
        const double width = set_upper(set, j) - set_lower(set, j);
        const double move =
            0.5 * scratch[j] * (isfinite(width) ? width : set->diameter / (double)dim);
        const double from = isfinite(width) ? x[j] : 0.5 * x[j]; /* inside a ball, none is zeroed */
        const bool blocked = from + move < set_lower(set, j) || from + move > set_upper(set, j);
        target[j] = from + (blocked ? -move : move);
        scratch[j] = 1.0;
    }
    return set->nearest(set, scratch, target);
}

static Code climb(Objective *objective, const Snapshot *snapshot, const double *target,
                  double *point) {
    Context *context = objective->context;
    const Index dim = objective->dim;
    const double distance = vector_distance(dim, target, snapshot->x);
    const double slope = vector_slope(dim, snapshot->gradient, target, snapshot->x);
    const double near =
        smaller((1.0 + sqrt(vector_dot(dim, snapshot->x, snapshot->x))) / distance, 1.0);
    double allowed = VALUE_SLACK * fabs(snapshot->value);
    for (Index j = 0; j < dim; j++) {
        allowed += SLOPE_SLACK * fabs(snapshot->gradient[j] * (target[j] - snapshot->x[j]));
    }
    double step = FIRST_STEP * near;
    double last_quotient = NAN;
    double last_excess = NAN;
    int steady = 0;
    for (int rung = 0; rung < MAX_RUNGS && distance > 0.0; rung++) {
        if (!can_spare(context, COUNT_VALUES, objective->n) ||
            (objective->fused && !can_spare(context, COUNT_GRADIENTS, objective->n))) {
            return OK;
        }
        double value = NAN;
        vector_copy(dim, snapshot->x, point);
        vector_approach(dim, step, target, point);
        TRY(objective->evaluate(objective, point, &value, NULL));
        const double quotient = (value - snapshot->value) / step;
        const double bend = (last_quotient - quotient) / (RATIO - 1.0);
        const double excess = quotient - bend - slope;
        allowed += rung == 1 && isfinite(bend) ? SLOPE_SLACK * fabs(bend) : 0.0;
        if (fabs(excess) <= allowed || quotient == 0.0) { /* a coarse f cannot testify */
            return OK;
        }
        steady = fabs(excess - last_excess) <= STEADY * fabs(excess) ? steady + 1 : 1;
        if (steady == STEADY_RUNGS && isfinite(excess)) {
            return context_stop(context, BAD_GRADIENT);
        }
        last_quotient = quotient;
        last_excess = excess;
        step /= RATIO;
    }
    return OK;
}

Code agreement_check(Objective *objective, Set *set, const Snapshot *snapshot) {
    Context *context = objective->context;
    if (!can_spare(context, COUNT_ORACLE, 1)) {
        return OK;
    }
    double *target = NULL;
    RESERVE(context, target, 2 * objective->dim);
    double *scratch = target + objective->dim;
    TRY(find_target(set, snapshot->x, scratch, target));
    TRY(climb(objective, snapshot, target, scratch));
    memory_release(context, target);
    return OK;
}
