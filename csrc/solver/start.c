/* Brings a start into the set. */
#include "solver/start.h"

#include "base/memory.h"
#include "condg/condg.h"
#include "linalg/matrix/products.h"
#include "sets/constraints.h"

/* The search is repeated, this often at most, while x'x falls below the next share. */
enum { MAX_SEARCHES = 4 };
static const double SHRINKAGE = 1e-4;
/* A change of this share of a row's terms is rounding. */
static const double UNFELT = 2e-15;

/* A projection that runs out of time leaves x anywhere. Any point of the set will then do, and the
 * oracle finds one soonest for a direction of zero. */
static Code project(Set *set, const double *weights, double *x) {
    Context *context = set->context;
    const Code code = set->projection->project(set, weights, x);
    if (code != STOPPED || context->outcome != MAX_TIME) {
        return code;
    }
    double *zero = NULL;
    RESERVE(context, zero, set->dim);
    const double deadline = context->deadline;
    context->deadline = INFINITY;
    const Code found = set_lmo(set, zero, x);
    context->deadline = deadline;
    memory_release(context, zero);
    return found == OK ? STOPPED : found;
}

/* Moves x, a point of the set, to about the projection of the target in a diagonal metric. The
 * first x may be at the far end of a wide set, so while its size falls steeply, this goes on with
 * the tolerance that suits the new size. */
static Code search(Term *term, Metric *metric, const double *target, double *x) {
    const double *weights = metric->diagonal;
    CondG condg = {.corrective = true};
    double *slope = NULL;
    RESERVE(metric->context, slope, metric->dim);
    double last = INFINITY;
    for (int round = 0; round < MAX_SEARCHES; round++) {
        double size = 0.0;
        double distance = 0.0;
        for (Index j = 0; j < metric->dim; j++) {
            slope[j] = weights[j] * (x[j] - target[j]);
            size += weights[j] * (x[j] * x[j] + target[j] * target[j]);
            distance += slope[j] * (x[j] - target[j]);
        }
        if (!(size < SHRINKAGE * last) && round > 0) {
            break;
        }
        last = size;
        const Subproblem projection = {
            term, slope, x, .gamma = 1.0, .tolerance = 1e-10 * distance, .metric = metric};
        TRY(condg_solve(&condg, &projection, x));
    }
    memory_release(metric->context, slope);
    return OK;
}

/* A projection leaves moves of any smallness, which would mislead about a variable's size. This
 * takes back each one that no row of the polytope can feel. */
static Code undo_unfelt_moves(const Set *set, const double *target, double *x) {
    const Constraints *c = set->constraints;
    double *sizes = NULL;
    RESERVE(set->context, sizes, set->dim + c->rows.rows);
    double *shares = sizes + set->dim;
    for (Index j = 0; j < set->dim; j++) {
        sizes[j] = fabs(x[j]);
    }
    TRY(matrix_multiply(set->context, &c->magnitudes, ENTRIES, 1, sizes, shares));
    for (Index i = 0; i < c->rows.rows; i++) {
        shares[i] = 1.0 / larger(shares[i] + fabs(c->sides[i]), DBL_MIN);
    }
    TRY(matrix_multiply_transposed(set->context, &c->magnitudes, ENTRIES, 1, shares, sizes));
    for (Index j = 0; j < set->dim; j++) {
        const double home = clamp(target[j], set_lower(set, j), set_upper(set, j));
        x[j] = fabs(x[j] - home) * sizes[j] <= UNFELT ? home : x[j];
    }
    memory_release(set->context, sizes);
    return OK;
}

/* Moves any x to its projection, or with only an oracle to a point near that. If the solve stops
 * after the oracle's first answer, or the set has `constraints`, x is in the set. Unless x was
 * `given` by the user, distance in a polytope is measured in its own units. */
static Code enter(Term *term, bool given, double *x) {
    Set *set = term->set;
    const Constraints *polytope = set->constraints;
    Metric metric = {0};
    TRY(diagonal_metric_reserve(set->context, set->dim, &metric));
    if (set->projection) {
        return project(set, metric.diagonal, x);
    }
    double *target = NULL;
    RESERVE(set->context, target, 2 * set->dim);
    vector_copy(set->dim, x, target);
    if (polytope) {
        vector_copy(set->dim, polytope->point, x);
        for (Index j = 0; j < set->dim && !given; j++) {
            metric.diagonal[j] = 1.0 / (polytope->units[j] * polytope->units[j]);
        }
    } else { /* the vertex that lies furthest along the target */
        vector_add(set->dim, -1.0, target, target + set->dim);
        TRY(set_lmo(set, target + set->dim, x));
    }
    TRY(search(term, &metric, target, x));
    TRY(polytope ? undo_unfelt_moves(set, target, x) : OK);
    memory_release(set->context, target);
    return OK;
}

static Code keep(Run *run, double *x) {
    Snapshot unknown = {.size = run->objective->dim, .value = NAN, .gap = INFINITY};
    unknown.x = x;
    return run_keep(run, &unknown);
}

/* Keeps x, if the search for it, which ended with `code`, has left it in the set. */
static Code conclude(Run *run, Code code, double *x) {
    const bool polytope = run->term->set->constraints != NULL; /* it knows a point of its own */
    if (code == STOPPED && !polytope && run->context->counts[COUNT_ORACLE] == 0) {
        return FAIL(run->context, ERROR_INPUT,
                    "the budget ended before the oracle could give a point of the set; max_nlo "
                    "must be at least 1");
    }
    if (code == OK || code == STOPPED || (code == ERROR_HOST && polytope)) {
        TRY(keep(run, x));
    }
    if (code != STOPPED) {
        return code;
    }
    run_note(run, "The solve ended in the search for a start: x is only a point of the set.");
    /* Go on as from any start, for an objective that has its value before it looks at the clock. */
    return run->context->outcome == MAX_TIME ? OK : STOPPED;
}

Code start_enter(Run *run, const double *start, bool outside, double *x) {
    if (!start && run->term->set->centre) {
        start = run->term->set->centre;
        outside = false;
    }
    const Constraints *polytope = run->term->set->constraints;
    if (!start && polytope && polytope->minimise && run->objective->constant_hessian) {
        start = polytope->point; /* a projection would cost as much as the whole solve */
        outside = false;
    }
    if (start) {
        vector_copy(run->objective->dim, start, x);
    } else {
        vector_fill(run->objective->dim, 0.0, x);
    }
    return conclude(run, outside || !start ? enter(run->term, start != NULL, x) : OK, x);
}

bool start_misled(const Run *run, Code code) {
    return run->free_start && run->term->set->constraints && run->rows == 0 && code == STOPPED &&
           run->context->outcome == NON_FINITE;
}

Code start_again(Run *run, double *x) {
    run->context->outcome = RUNNING;
    vector_fill(run->objective->dim, 0.0, x);
    return conclude(run, enter(run->term, true, x), x);
}

Code start_from_answer(Run *run, double level, double *x, bool *moved) {
    const Set *set = run->term->set;
    const Index dim = run->objective->dim;
    vector_copy(dim, run->best.x, x);
    *moved = set->radius < level || (set->radius > level && set->lacks_origin);
    if (*moved && level == 0.0) {
        return start_enter(run, NULL, true, x);
    }
    for (Index j = 0; *moved && j < dim; j++) {
        const double centre = set->ball ? set->centre[j] : 0.0;
        x[j] = centre + (x[j] - centre) * (set->radius / level);
        x[j] = clamp(x[j], set_lower(set, j), set_upper(set, j)); /* against rounding */
    }
    return keep(run, x);
}
