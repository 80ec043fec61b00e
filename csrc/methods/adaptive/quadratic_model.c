/* The metric of a quadratic is its own Hessian, so that CondG's subproblem is the whole problem. It
 * is damped only as far as a singular one needs. */
#include "base/memory.h"
#include "methods/adaptive/model.h"
#include "sets/constraints.h"

enum { LEAST_WORKING = 64, PATIENCE = 8 };
/* The damping outweighs the rounding of a factorisation, until it holds a step back. A coordinate
 * with no curvature has no rounding either, so its damping has no floor to speak of. */
static const double FIRST_DAMPING = 1e-12;
static const double LEAST_DAMPING = 1e-15;
static const double LEAST_FLAT_DAMPING = 1e-200;
static const double EASING = 1e-4;
/* The products that a subproblem takes when only they are on offer. */
static const double TYPICAL_PRODUCTS = 25.0;
static const double FORCING = 1e-3;
/* A slope or a bend counts if it is this many roundings of its terms. */
static const double ROUNDINGS = 100.0;
/* A bend below this share of the diagonal's shows that Q is indefinite, and not just rounded. */
static const double CONCAVE = -1e-6;

typedef struct {
    Model model;
    Metric dense;
    struct Products {
        Metric metric;
        Run *run;
        const double *shifts;
    } products;
    double damping;
    bool needs_matrix; /* CondG has crawled on products */
    double *scales;    /* Q's diagonal, with a stand-in for each zero */
    double *shifts;    /* what the damping adds, on the working set */
    double *errors;
} QuadraticModel;

static Code apply_products(Metric *metric, const double *p, double *out) {
    const struct Products *products = (struct Products *)metric;
    Objective *objective = products->run->objective;
    TRY(objective->curvature->apply(objective, p, out));
    for (Index j = 0; j < metric->dim; j++) {
        out[j] += products->shifts[j] * p[j];
    }
    return OK;
}

/* The stand-in is the curvature at which the steepest slope would end within the length of x. */
static void choose_scales(QuadraticModel *m, const Snapshot *snapshot) {
    const Run *run = m->model.run;
    const double *diagonal = run->objective->constant_hessian->diagonal;
    const Constraints *polytope = run->term->set->constraints;
    double slope = 0.0;
    double length = 0.0;
    for (Index j = 0; j < snapshot->size; j++) {
        const double unit = polytope ? polytope->units[j] : 1.0;
        slope = larger(fabs(snapshot->gradient[j]) * unit, slope);
        length = larger(fabs(snapshot->x[j]) / unit, length);
    }
    const double flat = typical_size(slope) / typical_size(length);
    for (Index j = 0; j < snapshot->size; j++) {
        const double unit = polytope ? polytope->units[j] : 1.0;
        m->scales[j] = diagonal[j] > 0.0 ? diagonal[j] : flat / (unit * unit);
    }
}

static Code review(Model *model, Snapshot *snapshot) {
    choose_scales((QuadraticModel *)model, snapshot);
    model->run->locality.fresh = false;
    return OK;
}

static Code build(Model *model, const Snapshot *snapshot) {
    (void)snapshot;
    QuadraticModel *m = (QuadraticModel *)model;
    Objective *objective = model->run->objective;
    const ConstantHessian *hessian = objective->constant_hessian;
    const Subspace subspace = model->working->subspace;
    const double k = (double)subspace.dim;
    CurvatureCosts costs = {0};
    TRY(objective->curvature->select(objective, subspace, 0.0, &costs));
    const Constraints *polytope = model->run->term->set->constraints;
    const bool is_sparse = hessian->matrix && matrix_sparse(hessian->matrix);
    const bool by_entries = polytope && polytope->minimise;
    const bool pays = m->needs_matrix || costs.matrix_row <= TYPICAL_PRODUCTS * costs.product;
    const bool dense = by_entries ? !is_sparse && (hessian->matrix || subspace.dim <= MAX_DENSE)
                                  : pays && subspace.dim <= MAX_DENSE;
    Metric *metric = model->metric = dense ? &m->dense : &m->products.metric;
    if (dense) {
        TRY(dense_metric_reserve(objective->context, subspace.dim, metric));
        TRY(objective->curvature->matrix(objective, 1, metric->matrix));
    } else {
        TRY(diagonal_metric_reserve(objective->context, subspace.dim, metric));
        metric->apply = apply_products;
        /* Products may go on until a factorisation would have been the cheaper. */
        const double price = (costs.matrix_row + k * k * k / 30.0) / costs.product;
        metric->max_products = subspace.dim <= MAX_DENSE ? (Index)(TYPICAL_PRODUCTS + price) : 0;
    }
    metric->off_diagonal = is_sparse && !subspace.coordinates ? hessian->matrix : NULL;
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        const bool flat = !(hessian->diagonal[j] > 0.0);
        m->shifts[i] = larger(m->damping, flat ? 0.0 : LEAST_DAMPING) * m->scales[j];
        const double own = dense ? metric->matrix[i * (subspace.dim + 1)] : hessian->diagonal[j];
        metric->diagonal[i] = larger(larger(own, 0.0) + m->shifts[i], DBL_MIN);
        if (dense) {
            metric->matrix[i * (subspace.dim + 1)] = metric->diagonal[i];
        }
    }
    return OK;
}

static Code learn(Model *model, const Report *report) {
    QuadraticModel *m = (QuadraticModel *)model;
    Run *run = model->run;
    const Snapshot *previous = report->previous;
    const Snapshot *next = report->next;
    const Subspace subspace = model->working->subspace;
    run->objective->rounding->gradient(run->objective, next->x, m->errors);
    double slope = term_rise(run->term, previous->x, next->x);
    double bend = 0.0;
    double held = 0.0;
    double size = 0.0;
    double error = 0.0;
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        const double move = next->x[j] - previous->x[j];
        slope += previous->gradient[j] * move;
        bend += (next->gradient[j] - previous->gradient[j]) * move;
        held += m->shifts[i] * move * move;
        size += larger(run->objective->constant_hessian->diagonal[j], 0.0) * move * move;
        error += m->errors[j] * fabs(move) +
                 (move != 0.0 ? DBL_EPSILON * fabs(next->gradient[j] * next->x[j]) : 0.0);
    }
    run->concave = run->concave || bend < CONCAVE * size - ROUNDINGS * error;
    run->in_valley = held > -0.01 * slope && -slope > ROUNDINGS * error;
    m->needs_matrix = m->needs_matrix || report->crawled;
    m->damping = report->share < 1.0          ? clamp(m->damping / EASING, FIRST_DAMPING, 1.0)
                 : run->in_valley             ? larger(EASING * m->damping, LEAST_FLAT_DAMPING)
                 : m->damping > FIRST_DAMPING ? larger(0.1 * m->damping, FIRST_DAMPING)
                                              : m->damping;
    return OK;
}

Code quadratic_model_create(Run *run, const WorkingSet *working, Model **out) {
    const Index dim = run->objective->dim;
    QuadraticModel *m = NULL;
    RESERVE(run->context, m, 1);
    RESERVE(run->context, m->scales, 3 * dim);
    m->shifts = m->scales + dim;
    m->errors = m->shifts + dim;
    m->model = (Model){run,
                       working,
                       review,
                       build,
                       .learn = learn,
                       .curvature = m->scales,
                       .growth = {LEAST_WORKING, 1.0, 1.0, 0.0},
                       .forcing = FORCING,
                       .slowest = INFINITY,
                       .step_cost = INFINITY,
                       .patience = PATIENCE,
                       .attempts = PATIENCE};
    m->products = (struct Products){.run = run, .shifts = m->shifts};
    m->damping = FIRST_DAMPING;
    *out = &m->model;
    return OK;
}
