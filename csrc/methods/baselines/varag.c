/* Varag (Lan, Li and Zhou, 2019): the loop of Algorithm 1 with a projection in place of CondG. One
 * schedule serves every tau, zero included. Terms are drawn uniformly, so each L_i is taken to be
 * the largest. */
#include "base/memory.h"
#include "methods/methods.h"
#include "methods/theory.h"

typedef struct {
    Theory theory;
    double *weights; /* of the Euclidean metric */
} Varag;

static Code plan(Schedule *schedule, Index s, Snapshot *snapshot, Epoch *epoch) {
    Theory *theory = (Theory *)schedule;
    if (s == 1) {
        Constants constants;
        TRY(constants_find(schedule->run, snapshot, &constants));
        theory_choose_batch(theory, &constants);
        theory->tau = constants.strong_convexity;
    }
    const double late = (double)(s - theory->s0);
    const double convex = late > 0.0 ? 2.0 / (late + 4.0) : 0.5;
    const double strong = sqrt(theory->n * theory->tau / (theory->c * theory->lipschitz));
    /* The paper's cases for the weights come to this: they follow whichever alpha is taken. */
    theory_plan(theory, s, clamp(strong, convex, 0.5), late > 0.0 && strong > convex, epoch);
    return OK;
}

static Code project(Schedule *schedule, const Subproblem *p, double *x) {
    const Index dim = p->term->set->dim;
    const double length = p->gamma / (1.0 + p->gamma * p->tau);
    for (Index j = 0; j < dim; j++) {
        const double pull = p->centre[j] - p->query_point[j];
        x[j] = p->centre[j] - length * (p->gradient[j] + p->tau * pull);
    }
    return vector_finite(dim, x) ? term_project(p->term, ((Varag *)schedule)->weights, x)
                                 : context_stop(schedule->run->context, NON_FINITE);
}

Code varag_run(Run *run, const double *start) {
    const Index dim = run->objective->dim;
    Varag *varag = NULL;
    RESERVE_STATE(run, varag);
    RESERVE(run->context, varag->weights, dim);
    vector_fill(dim, 1.0, varag->weights);
    term_weights(run->term, varag->weights, varag->weights);
    Schedule *schedule = &varag->theory.schedule;
    schedule->run = run;
    schedule->plan = plan;
    schedule->step = theory_step;
    schedule->solve = project;
    return arcs_run(schedule, start);
}
