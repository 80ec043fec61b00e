/* Algorithm 2 as printed. Its corrective form is in corrective.c. */
#include "condg/condg.h"

#include "base/memory.h"
#include "condg/blocks/by_rows.h"
#include "condg/corrective.h"

/* The proofs allow 6 D^2 / tolerance calls, which a shrinking tolerance makes endless. */
enum { MAX_PLAIN_STEPS = 100000, POLL_WORK = 20000 };

/* Frank-Wolfe steps with exact line search, on h / (1 + gamma tau), whose Hessian is I. */
static Code frank_wolfe(const Quadratic *q, bool *solved) {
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

Code condg_solve(CondG *condg, const Subproblem *subproblem, double *x) {
    Set *set = term_shape(subproblem->term);
    Context *context = set->context;
    const double gamma = subproblem->gamma;
    const double tau = subproblem->tau;
    Quadratic *q = &condg->quadratic;
    q->term = subproblem->term;
    q->set = set;
    q->metric = subproblem->metric;
    q->tolerance = subproblem->tolerance / (1.0 + gamma * tau);
    q->x = x;
    RESERVE(context, q->residual, set->dim);
    RESERVE(context, q->vertex, set->dim);
    const double *query_point = subproblem->query_point;
    for (Index j = 0; j < set->dim; j++) {
        const double pull = query_point ? subproblem->centre[j] - query_point[j] : 0.0;
        q->residual[j] = gamma * (subproblem->gradient[j] + tau * pull) / (1.0 + gamma * tau);
    }
    if (!vector_finite(set->dim, q->residual)) {
        return context_stop(context, NON_FINITE);
    }
    vector_copy(set->dim, subproblem->centre, x);
    if (condg->corrective && !q->metric) {
        TRY(diagonal_metric_reserve(context, set->dim, &condg->euclidean));
        q->metric = &condg->euclidean;
    }
    bool solved = true;
    const double price = set->price;
    set->price *= gamma / (1.0 + gamma * tau); /* as the gradient was */
    const bool splits = condg->corrective && !q->term->penalty && quadratic_splits(q);
    const Code code = !condg->corrective ? frank_wolfe(q, &solved)
                      : splits           ? solve_by_rows(q, &solved)
                                         : corrective_solve(q, &condg->stiff, &solved);
    set->price = price;
    condg->crawled = !solved;
    return code;
}
