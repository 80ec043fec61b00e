/* The Frank-Wolfe gap, and the checks of the oracle that it rests on. */
#include "driver/certificate.h"

#include "base/memory.h"
#include "sets/constraints.h"

/* In this many epochs the multipliers are taken to be on their way. */
enum { TRUSTED_EPOCHS = 2 };

/* `point` is in the set, so no true minimiser can do clearly worse than it. */
static Code check_oracle(Run *run, const Snapshot *snapshot, const double *point) {
    const Index dim = run->term->set->dim;
    const double gap = vector_slope(dim, snapshot->gradient, point, snapshot->vertex);
    const double terms = sqrt(vector_dot(dim, snapshot->gradient, snapshot->gradient)) *
                         (sqrt(vector_dot(dim, point, point)) +
                          sqrt(vector_dot(dim, snapshot->vertex, snapshot->vertex)));
    /* A polytope's oracle is our own, and near the origin its rounding exceeds those terms. */
    if (-gap > 1e-6 * terms && !run->term->set->constraints) {
        return FAIL(run->context, ERROR_INPUT,
                    "the gap is negative (%.3g): the linear oracle must return a point that "
                    "minimises the inner product with its argument, not one that maximises it",
                    gap);
    }
    return OK;
}

/* An oracle that maximises gives a gap of zero at its own answer, but not at the opposite one. */
static Code check_opposite(Run *run, const Snapshot *snapshot) {
    const Index dim = run->term->set->dim;
    double *direction = NULL;
    RESERVE(run->context, direction, 2 * dim);
    vector_add(dim, -1.0, snapshot->gradient, direction);
    TRY(term_lmo(run->term, direction, snapshot->x, direction + dim));
    TRY(check_oracle(run, snapshot, direction + dim));
    memory_release(run->context, direction);
    return OK;
}

double certificate_scale(const Run *run, double value) {
    const Objective *objective = run->objective;
    return objective->has_values ? larger(fabs(value), objective->least_scale) : 1.0;
}

double certificate_threshold(const Run *run, double value) {
    return larger(run->settings.atol, run->settings.tol * certificate_scale(run, value));
}

/* With strong convexity mu, f(x) - min f is at most the largest <g, x - v> - mu |x - v|^2 / 2. That
 * bound needs no end to the set, and a projection finds it. */
static Code bound_by_convexity(Run *run, Snapshot *snapshot) {
    const Index dim = snapshot->size;
    const double convexity = run->objective->convexity;
    double *weights = NULL;
    RESERVE(run->context, weights, 2 * dim);
    double *point = weights + dim;
    vector_fill(dim, convexity, weights);
    TRY(term_step(run->term, weights, snapshot->x, snapshot->gradient, 1.0, point));
    const double distance = vector_distance(dim, snapshot->x, point);
    const double bound = term_slope(run->term, snapshot->gradient, snapshot->x, point) -
                         0.5 * convexity * distance * distance;
    /* A very weak convexity gives a bound of no use, beside which the estimate is the better. A
     * gap that is a bound already steers CondG, so it gives way only to end the solve. */
    const double threshold = certificate_threshold(run, snapshot_total(snapshot));
    if (bound <=
        (snapshot->local ? larger(snapshot->gap, threshold) : smaller(snapshot->gap, threshold))) {
        snapshot->gap = larger(bound, 0.0);
        snapshot->local = false;
    }
    memory_release(run->context, weights);
    return OK;
}

/* The same where nothing holds x, and f is a loss. */
static Code certify_by_convexity(const Run *run, Snapshot *snapshot) {
    const Objective *objective = run->objective;
    const Index dim = snapshot->size;
    double *errors = snapshot->vertex;
    objective->rounding->gradient(objective, snapshot->x, errors);
    const double square = vector_dot(dim, snapshot->gradient, snapshot->gradient);
    snapshot->gap = smaller(0.5 * square / objective->convexity, snapshot->value);
    snapshot->gap_error = 0.5 * vector_dot(dim, errors, errors) / objective->convexity;
    snapshot->local = snapshot->dual = snapshot->noisy = false;
    vector_copy(dim, snapshot->x, snapshot->vertex);
    const bool finite = isfinite(square) || vector_finite(dim, snapshot->gradient);
    return finite ? OK : context_stop(run->context, NON_FINITE);
}

/* A penalty's gap is of first order in how far the norm of x is off, which a constraint would fix.
 * The rescaled dual point gives a bound of second order in that. It falls as steadily as a ball's
 * gap does, so the rates that steer the solve mean the same, and CondG is told how to estimate it.
 */
static void bound_by_rescaling(const Run *run, Snapshot *snapshot) {
    const Objective *objective = run->objective;
    double t = 1.0;
    const double bound = fabs(penalty_rescale(run->term->penalty, &run->term->parts, &t));
    if (!objective->is_square && !objective->rescaling_cost) {
        return;
    }
    run->term->stiffness = snapshot->value;
    if (bound < snapshot->gap) {
        const double square = (1.0 - t) * (1.0 - t);
        const double cost = objective->is_square ? square * snapshot->value
                                                 : objective->rescaling_cost(objective, t);
        snapshot->gap = bound + cost < snapshot->gap ? bound + cost : snapshot->gap;
        run->term->stiffness = cost > square * snapshot->value ? cost / square : snapshot->value;
    }
}

/* A quadratic's subproblem is the whole problem, so its multipliers serve f too, and save a linear
 * program. That is still solved where it might end the solve and they cannot, or prove more. */
static Code bound_by_duality(Run *run, Snapshot *snapshot) {
    const Constraints *polytope = run->term->set->constraints;
    snapshot->dual = false;
    if (!polytope || !polytope->minimise || !run->objective->constant_hessian || run->concave ||
        run->settings.method != METHOD_ARCS || !run->source->exact) {
        return OK;
    }
    run->term->convexity = run->objective->constant_hessian->floor;
    TRY(term_dual_gap(run->term, snapshot->gradient, snapshot->x, &snapshot->gap));
    const bool passes = snapshot->gap <= certificate_threshold(run, snapshot_total(snapshot));
    const bool early = run->rows == 0 ? run->free_start : run->rows <= TRUSTED_EPOCHS;
    snapshot->dual = passes ? !(run->term->cut && polytope->may_enclose) : early;
    vector_copy(snapshot->size, snapshot->x, snapshot->vertex);
    return OK;
}

/* Differences that found f level along a coordinate with no end say nothing of it further out. */
static bool is_blind(const Run *run, const Snapshot *snapshot) {
    const Set *set = run->term->set;
    for (Index j = 0; set->lmo_near && !run->source->exact && j < set->dim; j++) {
        if (snapshot->gradient[j] == 0.0 && isinf(set_upper(set, j) - set_lower(set, j))) {
            return true;
        }
    }
    return false;
}

Code certify(Run *run, Snapshot *snapshot) {
    const Set *set = run->term->set;
    const bool penalised = run->term->penalty != NULL;
    snapshot->penalty = term_value(run->term, snapshot->x);
    if (run->by_bound && set->lmo_near) {
        return certify_by_convexity(run, snapshot);
    }
    const double scale = certificate_scale(run, snapshot_total(snapshot));
    TRY(term_size_window(run->term, snapshot->x, snapshot->gradient, scale));
    TRY(bound_by_duality(run, snapshot));
    if (set->costly && !set->recalled && vector_finite(set->dim, snapshot->gradient) &&
        vector_largest(set->dim, snapshot->gradient) == 0.0) { /* every point is an answer */
        vector_copy(set->dim, snapshot->x, snapshot->vertex);
        snapshot->gap = 0.0;
    } else if (penalised && run->term->on_loss) {
        TRY(term_bound(run->term, snapshot->value, run->objective->is_square, snapshot->gradient,
                       snapshot->x, snapshot->vertex, &snapshot->gap));
    } else if (!snapshot->dual) {
        TRY(term_gap(run->term, snapshot->gradient, snapshot->x, snapshot->vertex, &snapshot->gap));
    }
    snapshot->local = run->term->cut || is_blind(run, snapshot);
    run->source->assess(run->source, snapshot);
    if (penalised) {
        /* Estimated slopes cannot show that the dual norm is within the strength. */
        snapshot->local = snapshot->local || !(run->source->exact || run->term->on_loss);
        snapshot->value_error =
            larger(16.0 * DBL_EPSILON * snapshot->penalty, snapshot->value_error);
        snapshot->gap_error += 4.0 * DBL_EPSILON * snapshot->penalty;
    }
    if (!isfinite(snapshot->gap)) {
        return context_stop(run->context, NON_FINITE);
    }
    if (snapshot->gap < 0.0) {
        TRY(penalised ? OK : check_oracle(run, snapshot, snapshot->x));
        snapshot->gap = -snapshot->gap; /* it is wrong by at least that, and may hide as much */
        snapshot->gap_error = larger(snapshot->gap, snapshot->gap_error);
    }
    if (penalised && run->term->on_loss && run->source->exact && !snapshot->local) {
        bound_by_rescaling(run, snapshot);
    }
    if ((snapshot->local || penalised) && set->projection && run->source->exact &&
        run->objective->convexity > 0.0) {
        return bound_by_convexity(run, snapshot);
    }
    const bool suspect = run->rows == 0 && !set->projection && !set->constraints && !set->costly &&
                         snapshot->gap <= snapshot->gap_error;
    return suspect ? check_opposite(run, snapshot) : OK;
}

static double error_on_ball(const Norms *norms, double radius) {
    return 16.0 * DBL_EPSILON * radius * (norms->dual + norms->dual_size);
}

/* Under a penalty, the dual point is the best multiple t of the gradient that is feasible. */
double certificate_by_norms(const Run *run, const Norms *norms) {
    const Set *penalty = run->term->penalty;
    if (!penalty) {
        return norms->alignment + run->term->set->radius * norms->dual;
    }
    const double most = smaller(penalty->price / norms->dual, 2.0);
    const double best = norms->fall > 0.0 ? 1.0 - 0.5 * norms->alignment / norms->fall : 1.0;
    const double t = clamp(best, 0.0, most);
    return penalty->price * norms->primal + t * norms->alignment +
           (1.0 - t) * (1.0 - t) * norms->fall;
}

Code certify_by_norms(Run *run, const Norms *norms, Snapshot *snapshot) {
    Term *term = run->term;
    const double radius = term->penalty ? 2.0 * norms->primal : term->set->radius;
    term->parts = (PenaltyGap){norms->primal, norms->alignment, norms->dual, 0.0};
    snapshot->gap = certificate_by_norms(run, norms);
    snapshot->gap_error = error_on_ball(norms, radius) + 4.0 * DBL_EPSILON * snapshot->penalty;
    if (!isfinite(snapshot_total(snapshot) + snapshot->gap)) {
        return context_stop(run->context, NON_FINITE);
    }
    snapshot->gap = larger(snapshot->gap, 0.0);
    /* The locality is a ball of the point's own size, for when the radius is far larger. */
    Locality *near = &run->locality;
    const double reach = smaller(2.0 * norms->primal, radius);
    const double on_ball = reach > 0.0 ? norms->alignment + reach * norms->dual : INFINITY;
    near->gap = term->penalty ? snapshot->gap : on_ball;
    near->gap_error = term->penalty ? snapshot->gap_error : error_on_ball(norms, reach);
    near->value_error = snapshot->value_error;
    return OK;
}
