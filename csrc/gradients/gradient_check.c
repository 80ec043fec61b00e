/* Compares difference quotients with the gradient's slope over a ladder of shrinking steps. Noise
 * and kinks make the quotients wander; only a wrong gradient makes them settle somewhere else. */
#include "gradients/gradient_check.h"

#include "base/memory.h"

enum { MAX_RUNGS = 16, STEADY_RUNGS = 3 };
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

/* A point of the set that differs from x in as many coordinates as can be arranged, each by no more
 * than its length. */
static Code find_target(Set *set, const double *x, const double *lengths, double *scratch,
                        double *target) {
    const Index dim = set->dim;
    random_direction(&set->context->random, dim, scratch);
    if (!set->projection) {
        Window window = {x, lengths, false};
        TRY(set_lmo_near(set, scratch, &window, target));
        double share = 1.0;
        for (Index j = 0; j < dim; j++) {
            share = smaller(lengths[j] / fabs(target[j] - x[j]), share);
        }
        for (Index j = 0; j < dim; j++) {
            target[j] = x[j] + share * (target[j] - x[j]);
        }
        return OK;
    }
    for (Index j = 0; j < dim; j++) {
        const double width = set_upper(set, j) - set_lower(set, j);
        const double move =
            0.5 * scratch[j] *
            smaller(isfinite(width) ? width : set->diameter / (double)dim, lengths[j]);
        const double from = isfinite(width) ? x[j] : 0.5 * x[j]; /* inside a ball, none is zeroed */
        const bool blocked = from + move < set_lower(set, j) || from + move > set_upper(set, j);
        target[j] = from + (blocked ? -move : move);
        scratch[j] = 1.0;
    }
    return set->projection->project(set, scratch, target);
}

/* The quotients also settle elsewhere if f bends sharply within the shortest step. The gradient at
 * its end then shows the bend, and the ladder goes on. */
static Code bends(Objective *objective, const Snapshot *snapshot, const double *target,
                  double *point, double excess, bool *bent) {
    const Index dim = objective->dim;
    *bent = !can_spare(objective->context, COUNT_GRADIENTS, objective->n);
    if (!*bent) {
        TRY(objective->evaluate(objective, point, NULL, point + dim));
        vector_add(dim, -1.0, snapshot->gradient, point + dim);
        *bent = !(fabs(vector_slope(dim, point + dim, target, snapshot->x) / excess) < 0.5);
    }
    return OK;
}

static Code climb(Objective *objective, const Snapshot *snapshot, const double *target,
                  double *point, bool *contradicted) {
    Context *context = objective->context;
    const Index dim = objective->dim;
    const double distance = vector_distance(dim, target, snapshot->x);
    const double slope = vector_slope(dim, snapshot->gradient, target, snapshot->x);
    double allowed = VALUE_SLACK * fabs(snapshot->value);
    for (Index j = 0; j < dim; j++) {
        allowed += SLOPE_SLACK * fabs(snapshot->gradient[j] * (target[j] - snapshot->x[j]));
    }
    double step = FIRST_STEP;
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
        const bool coarse = quotient == 0.0 || fabs(excess) * step <= snapshot->value_error;
        if (fabs(excess) <= allowed || coarse) { /* a coarse f cannot testify */
            return OK;
        }
        steady = fabs(excess - last_excess) <= STEADY * fabs(excess) ? steady + 1 : 1;
        if (steady >= STEADY_RUNGS && isfinite(excess)) {
            bool bent = false;
            TRY(bends(objective, snapshot, target, point, excess, &bent));
            if (!bent) {
                *contradicted = true;
                return OK;
            }
        }
        last_quotient = quotient;
        last_excess = excess;
        step /= RATIO;
    }
    return OK;
}

Code gradient_check(Objective *objective, Set *set, const Snapshot *snapshot, const double *lengths,
                    bool *contradicted) {
    Context *context = objective->context;
    *contradicted = false;
    if (!can_spare(context, COUNT_ORACLE, 1)) {
        return OK;
    }
    double *target = NULL;
    RESERVE(context, target, 3 * objective->dim);
    double *scratch = target + objective->dim;
    TRY(find_target(set, snapshot->x, lengths, scratch, target));
    TRY(climb(objective, snapshot, target, scratch, contradicted));
    memory_release(context, target);
    return OK;
}
