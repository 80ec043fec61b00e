/* Algorithm 2 as printed, and the choice among its corrective forms. */
#include "condg/condg.h"

#include "base/memory.h"
#include "condg/corrective.h"
#include "condg/in_face.h"
#include "sets/constraints.h"
#include "linalg/matrix/products.h"

/* The proofs allow 6 D^2 / tolerance calls, which a shrinking tolerance makes endless. */
enum { MAX_PLAIN_STEPS = 100000, POLL_WORK = 20000 };
/* Up to this size the exact solver is also the fastest. */
enum { ACTIVE_SET_SIZE = 128, MAX_PRODUCTS = 1000 };
/* The hull takes a call for each dimension of a face, which past this size is too many. */
enum { HULL_SIZE = 400 };
/* The search for a start is repeated, this often at most, while x'x falls below the next share. */
enum { MAX_ENTRIES = 4 };
static const double SHRINKAGE = 1e-4;
/* A change of this share of a row's terms is rounding. */
static const double UNFELT = 2e-15;

Code quadratic_gap(const Quadratic *q, double *gap) {
    return term_gap(q->term, q->residual, q->x, q->vertex, gap);
}

/* Frank-Wolfe steps with exact line search, on h / (1 + gamma tau), whose Hessian is I. */
static Code solve_plain(const Quadratic *q, bool *solved) {
    const Index dim = q->set->dim;
    const Index poll_every = q->set->knapsack ? POLL_WORK / dim + 1 : 1;
    for (Index t = 1; t <= MAX_PLAIN_STEPS; t++) {
        double gap = 0.0;
        TRY(quadratic_gap(q, &gap));
        const double distance = vector_distance(dim, q->x, q->vertex);
        const double beta = smaller(gap / (distance * distance), 1.0);
        if (gap <= q->tolerance || beta < DBL_EPSILON) {
            return OK;
        }
        for (Index j = 0; j < dim; j++) {
            q->residual[j] += beta * (q->vertex[j] - q->x[j]);
        }
        vector_approach(dim, beta, q->vertex, q->x);
        if (t % poll_every == 0) {
            TRY(context_poll(q->set->context));
        }
    }
    *solved = false;
    return OK;
}

static Code solve_corrective(CondG *condg, const Quadratic *q, bool *solved) {
    const Set *set = q->set;
    if (set->constraints) {
        TRY(in_face_solve(&condg->in_face, q, solved));
        if (*solved) {
            return OK;
        }
        *solved = true;
        Code code = simplicial_decomposition_solve(q, solved);
        code = code == OK ? set->constraints->mend(q->set, q->x) : code;
        if (code != OK) { /* a blend of far vertices may miss the rows */
            in_face_retreat(condg->in_face, q);
        }
        return code;
    }
    if (!set->projection || condg->stiff) {
        return simplicial_decomposition_solve(q, solved);
    }
    if (q->metric->root) {
        TRY(coordinate_descent_solve(&condg->descent, q, solved));
        if (*solved) {
            return OK;
        }
    }
    if (!set->knapsack || !q->metric->matrix) {
        const Index most = q->metric->max_products > 0 ? q->metric->max_products : MAX_PRODUCTS;
        TRY(projected_newton_solve(&condg->newton, q, index_min(most, MAX_PRODUCTS), solved));
        /* With no steps on a face, only the hull copes with a stiff metric. */
        condg->stiff =
            !*solved && !set->faces && q->metric->max_products == 0 && set->dim <= HULL_SIZE;
        return OK;
    }
    /* Try products for about as long as the exact solver would take, and finish with it. */
    if (set->dim > ACTIVE_SET_SIZE) {
        TRY(projected_newton_solve(&condg->newton, q, set->dim / 3, solved));
        if (*solved) {
            return OK;
        }
        *solved = true;
    }
    return active_set_solve(&condg->active_set, set->knapsack, q->metric->matrix, set->dim, false,
                            q->x, q->residual);
}

/* A projection that runs out of time leaves x anywhere. Any point of the set will then do, and the
 * oracle finds one soonest for a direction of zero. */
static Code project_start(Set *set, const double *weights, double *x) {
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

Code condg_solve(CondG *condg, const Subproblem *subproblem, double *x) {
    Set *set = subproblem->term->set;
    const double gamma = subproblem->gamma;
    const double tau = subproblem->tau;
    RESERVE(set->context, condg->residual, set->dim);
    RESERVE(set->context, condg->vertex, set->dim);
    const double *query_point = subproblem->query_point;
    for (Index j = 0; j < set->dim; j++) {
        const double pull = query_point ? subproblem->centre[j] - query_point[j] : 0.0;
        condg->residual[j] = gamma * (subproblem->gradient[j] + tau * pull) / (1.0 + gamma * tau);
    }
    if (!vector_finite(set->dim, condg->residual)) {
        return context_stop(set->context, NON_FINITE);
    }
    vector_copy(set->dim, subproblem->centre, x);
    Quadratic q = {subproblem->term,
                   set,
                   subproblem->metric,
                   subproblem->tolerance / (1.0 + gamma * tau),
                   x,
                   condg->residual,
                   condg->vertex};
    if (condg->corrective && !q.metric) {
        TRY(diagonal_metric_reserve(set->context, set->dim, &condg->euclidean));
        q.metric = &condg->euclidean;
    }
    bool solved = true;
    TRY(condg->corrective ? solve_corrective(condg, &q, &solved) : solve_plain(&q, &solved));
    condg->crawled = !solved;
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

Code condg_enter(CondG *condg, Term *term, bool given, double *x) {
    Set *set = term->set;
    const Index dim = set->dim;
    TRY(diagonal_metric_reserve(set->context, dim, &condg->euclidean));
    double *weights = condg->euclidean.diagonal;
    if (set->projection) {
        return project_start(set, weights, x);
    }
    double *target = NULL;
    RESERVE(set->context, target, 2 * dim);
    double *slope = target + dim;
    vector_copy(dim, x, target);
    if (set->constraints) {
        vector_copy(dim, set->constraints->point, x);
        for (Index j = 0; j < dim && !given; j++) {
            weights[j] = 1.0 / (set->constraints->units[j] * set->constraints->units[j]);
        }
    } else { /* the vertex that lies furthest along the target */
        vector_add(dim, -1.0, target, slope);
        TRY(set_lmo(set, slope, x));
    }
    /* Minimise |x - target|^2 / 2. The first x may be at the far end of a wide set, so while its
     * size falls steeply, go on with the tolerance that suits the new size. */
    condg->corrective = true;
    double last = INFINITY;
    for (int round = 0; round < MAX_ENTRIES; round++) {
        double size = 0.0;
        double distance = 0.0;
        for (Index j = 0; j < dim; j++) {
            slope[j] = weights[j] * (x[j] - target[j]);
            size += weights[j] * (x[j] * x[j] + target[j] * target[j]);
            distance += slope[j] * (x[j] - target[j]);
        }
        if (!(size < SHRINKAGE * last) && round > 0) {
            break;
        }
        last = size;
        const Subproblem nearest = {.term = term,
                                    .gradient = slope,
                                    .centre = x,
                                    .gamma = 1.0,
                                    .tolerance = 1e-10 * distance,
                                    .metric = &condg->euclidean};
        TRY(condg_solve(condg, &nearest, x));
    }
    TRY(set->constraints ? undo_unfelt_moves(set, target, x) : OK);
    memory_release(set->context, target);
    return OK;
}
