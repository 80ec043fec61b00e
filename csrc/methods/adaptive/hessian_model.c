/* A metric from the objective's own Hessian, damped as in Levenberg and Marquardt's method: a
 * matrix from a sample of the rows, a kept one, or products, whichever costs less. See
 * docs/method.md. */
#include "base/memory.h"
#include "condg/blocks/block_metric.h"
#include "condg/blocks/by_rows.h"
#include "condg/inner_solvers.h"
#include "driver/driver.h"
#include "methods/adaptive/kept_matrix.h"
#include "sets/knapsack.h"

enum {
    LEAST_WORKING = 24,       /* coordinates that an epoch may add, however small the support */
    WIDE_SHARE = 100,         /* and one in this many, whose columns cost little beside a pass, */
    MOST_FIRST = 256,         /* up to this number */
    ROWS_PER_COORDINATE = 30, /* gives a Hessian that is good to about a fifth */
    SMALL_DENSE = 128,        /* up to which a matrix is better than a shared block's products */
    PATIENCE = 8
};
static const double FIRST_DAMPING = 1e-3;
static const double SLIGHT_DAMPING = 1e-6; /* which hardly changes a step */
/* The least damping outweighs the rounding of a Gram matrix. Products have twice its digits. */
static const double LEAST_DAMPING = 1e-12;
static const double LEAST_PRODUCT_DAMPING = 1e-28;
/* The products that a subproblem takes when only they are on offer. */
static const double TYPICAL_PRODUCTS = 25.0;
static const double TYPICAL_SWEEPS = 10.0;
static const double FORCING = 0.05;
/* The share of the gap that a step may leave, if it costs a fair part of a snapshot or next to
 * none. */
static const double SLOWEST = 0.1;
static const double EVER_SLOWEST = 0.7;
/* Gradients on the working set alone are taken if they cost at most this share of a pass. */
static const double RESTRICTED_COST = 0.25;
/* Beside its pass, a snapshot goes over whole vectors about this often. */
static const double VECTOR_WORK = 15.0;
/* An epoch that cuts the gap to this share while f falls by no more than that share has an accurate
 * metric at a point that hardly moves, so the metric is worth keeping. */
static const double GOOD_RATE = 0.15;
static const double SETTLED_FALL = 0.003;
/* A slope counts if it is this many roundings of its terms. */
static const double VALLEY_ROUNDINGS = 100.0;

typedef struct {
    Model model;
    Metric dense;
    HessianMetric implicit;
    BlockMetric shared;
    KeptMatrix kept;
    double damping, relaxation;
    double effort;       /* a factor on the rows sampled for the metric */
    bool exact;          /* the metric saw every row */
    bool needs_matrix;   /* CondG has crawled on products */
    bool needs_products; /* the columns are too nearly parallel for a Gram matrix to resolve */
    bool costly;         /* the metric is a matrix, whose cost is a fair part of a pass */
    bool shortened;      /* the last epoch was */
    bool circled;        /* its steps on the working set got nowhere */
    double *scratch;
} HessianModel;

static Code review(Model *model, Snapshot *snapshot) {
    HessianModel *m = (HessianModel *)model;
    Run *run = model->run;
    if (run->epoch == 0 && model->metric && !m->kept.in_use) {
        /* Products would follow f to its latest point, and a kept matrix may be the better. */
        const bool may_keep = run->objective->design && run->settings.levels > 1;
        model->reusable = model->metric->matrix && !may_keep;
    }
    model->reusable = model->reusable && !(run->epoch == 0 && run->revised);
    TRY(kept_matrix_review(&m->kept, model));
    if (!run->locality.fresh) {
        return OK;
    }
    run->locality.fresh = model->reusable = false;
    return driver_evaluate(run, snapshot); /* the examination has evaluated f elsewhere */
}

/* Prices the steps on the working set alone. They are wasted if it is still to grow, or the metric
 * misleads. The cheaper they are beside a snapshot, the further and slower they may go. */
static void price_steps(HessianModel *m, const CurvatureCosts *costs) {
    Model *model = &m->model;
    const WorkingSet *working = model->working;
    const Set *set = term_shape(working->term);
    const double snapshot = costs->pass + VECTOR_WORK * (double)model->run->objective->dim;
    const double share = costs->keeps ? costs->restricted / snapshot : INFINITY;
    const bool cheap = share <= RESTRICTED_COST && working->subspace.coordinates &&
                       (set_is_one_hot(set) || set_is_penalty(set));
    const bool useful = cheap && working->complete && !m->shortened && !m->circled;
    /* Either way a subproblem is solved, by a factor or by sweeps. */
    const double k = (double)working->subspace.dim;
    const double solving = smaller(3.0 * k * k, TYPICAL_SWEEPS * costs->restricted);
    model->step_cost = useful ? (costs->restricted + solving) / (snapshot + solving) : INFINITY;
    model->slowest = clamp(pow(SLOWEST, model->step_cost / RESTRICTED_COST), SLOWEST, EVER_SLOWEST);
}

/* Whether the shared block on so many columns costs less than the products that it saves. */
static bool block_pays(const HessianModel *m, Index columns, double product) {
    const Objective *objective = m->model.run->objective;
    const double cost = objective->shared_block->cost(objective, columns);
    const double each = (double)objective->blocks * (double)columns * (double)columns / 4.0;
    return columns <= MAX_DENSE && !m->needs_products &&
           (m->needs_matrix || cost + TYPICAL_PRODUCTS * each <= TYPICAL_PRODUCTS * product);
}

/* The Hessian is exact and constant, so it starts with no more damping than its rounding needs. */
static Code build_shared(HessianModel *m) {
    Model *model = &m->model;
    const Index dim = model->working->subspace.dim;
    m->damping = m->shared.block.matrix ? m->damping : LEAST_DAMPING;
    TRY(block_metric_build(model->run->objective, m->damping, &m->shared));
    const bool splits = whole_block_metric(&m->shared.metric) && !model->run->term->penalty &&
                        set_splits(model->working->term->set, m->shared.block.dim);
    const bool fits = dim <= MAX_DENSE;
    if (!splits && fits && (m->shared.blocks == 1 || dim <= SMALL_DENSE || m->needs_matrix)) {
        return block_metric_expand(&m->shared, &m->dense);
    }
    model->metric = &m->shared.metric;
    model->metric->max_products = fits ? 2 * dim : 0;
    return OK;
}

/* `rows` is how many to sample, or all of them. */
static Code build_sampled(HessianModel *m, const CurvatureCosts *costs, double rows) {
    Model *model = &m->model;
    Objective *objective = model->run->objective;
    const double n = (double)objective->n;
    TRY(dense_metric_reserve(objective->context, model->working->subspace.dim, &m->dense));
    TRY(objective->curvature->matrix(objective, (Index)rows, m->dense.matrix));
    dense_metric_finish(&m->dense, m->damping);
    m->exact = rows == n;
    m->costly = rows * costs->matrix_row > 0.2 * costs->pass;
    /* A batch helps only if it sees clearly more rows than the metric did. */
    model->batch_rows = objective->design && 0.1 * n >= 2.0 * rows ? 0.1 * n : 0.0;
    return OK;
}

/* `matrix_cost` is that of the matrix instead, if that `fits`. */
static Code build_implicit(HessianModel *m, const CurvatureCosts *costs, bool fits,
                           double matrix_cost) {
    Model *model = &m->model;
    Objective *objective = model->run->objective;
    const Index dim = model->working->subspace.dim;
    Metric *metric = &m->implicit.metric;
    /* A root is a copy of the working columns, which only coordinate steps repay. */
    const Set *set = term_shape(model->working->term);
    const bool by_root = !m->needs_products && costs->has_root &&
                         coordinate_descent_takes(set->ball ? set->ball : set);
    metric->exact =
        objective->is_quadratic && m->damping <= SLIGHT_DAMPING && model->working->complete;
    model->step_cost = by_root && !metric->exact ? model->step_cost : INFINITY;
    TRY(hessian_metric_prepare(objective, dim, m->damping, by_root, &m->implicit));
    if (fits && m->needs_matrix) {
        return dense_metric_copy(metric, &m->dense);
    }
    /* Products may go on until the matrix would have been the cheaper. */
    const double price =
        larger(smaller(matrix_cost / costs->product, (double)dim), TYPICAL_PRODUCTS);
    model->metric = metric;
    metric->max_products = fits ? (Index)(2.0 * price) : 0;
    return OK;
}

/* Chooses the cheapest form of the metric, builds it, and sizes the batches to match. */
static Code build(Model *model, const Snapshot *snapshot) {
    (void)snapshot;
    HessianModel *m = (HessianModel *)model;
    Objective *objective = model->run->objective;
    const Index dim = model->working->subspace.dim;
    const double k = (double)dim;
    const double n = (double)objective->n;
    CurvatureCosts costs = {0};
    TRY(objective->curvature->select(objective, model->working->subspace, m->relaxation, &costs));
    /* Rows up to the price of a quarter of a pass are well spent, since they save whole passes. */
    double rows = m->effort * larger(ROWS_PER_COORDINATE * k, 0.25 * costs.pass / costs.matrix_row);
    rows = rows > 0.5 * n ? n : rows;
    /* An exact matrix saves about two passes more than a sampled one. */
    const double upkeep = kept_matrix_upkeep(model->run, &costs);
    const bool keeps = isfinite(upkeep) && upkeep <= rows * costs.matrix_row + 2.0 * costs.pass;
    /* The active set needs only about a quarter of the products that other solvers do. */
    const double solving =
        TYPICAL_PRODUCTS * k * k / (term_shape(model->working->term)->knapsack ? 4.0 : 1.0);
    const double matrix_cost = (keeps ? upkeep : rows * costs.matrix_row) + solving;
    const bool fits =
        ((dim <= MAX_DENSE || m->kept.whole) && !m->needs_products) || isinf(costs.product);
    const bool by_matrix =
        fits && isfinite(matrix_cost) &&
        (m->needs_matrix || m->kept.whole || matrix_cost <= TYPICAL_PRODUCTS * costs.product);
    m->exact = true;
    m->costly = m->dense.exact = false;
    m->dense.edition = 0;
    price_steps(m, &costs);
    model->batch_rows = 0.0;
    model->metric = &m->dense;
    if (by_matrix && keeps) {
        m->damping = objective->is_quadratic && m->kept.edition == 0 ? LEAST_DAMPING : m->damping;
        return kept_matrix_build(&m->kept, model, &costs, m->damping, &m->dense);
    }
    m->kept.in_use = false;
    if (objective->shared_block) {
        TRY(block_metric_select(objective, model->working->subspace, &m->shared));
        if (block_pays(m, m->shared.columns.dim, costs.product)) {
            return build_shared(m);
        }
    }
    return by_matrix ? build_sampled(m, &costs, rows)
                     : build_implicit(m, &costs, fits, matrix_cost);
}

/* Corrects the matrix by a secant that shows at least half the curvature that the
 * matrix predicts. */
static Code correct(HessianModel *m, const double *step, const double *change) {
    const Index dim = m->dense.dim;
    double *product = NULL;
    RESERVE(m->dense.context, product, dim);
    TRY(m->dense.apply(&m->dense, step, product));
    const double predicted = vector_dot(dim, step, product);
    if (predicted > 0.0 && vector_dot(dim, step, change) > 0.5 * predicted) {
        dense_metric_update(&m->dense, step, change, product);
    }
    memory_release(m->dense.context, product);
    return OK;
}

/* A sampled metric can miss a direction, which a batch then shows. */
static Code observe(Model *model, const Secant *secant) {
    HessianModel *m = (HessianModel *)model;
    m->kept.wear += m->kept.step_work;
    return secant->sampled ? correct(m, secant->step, secant->change) : OK;
}

/* Decides whether the next epoch may keep the metric, and if so teaches it this epoch's step. */
static Code consider_reuse(HessianModel *m, const Snapshot *previous, const Snapshot *next) {
    const double rate = next->gap / previous->gap;
    const bool settled = snapshot_total(previous) - snapshot_total(next) <=
                         SETTLED_FALL * fabs(snapshot_total(next));
    m->model.reusable = m->costly && rate <= (settled ? GOOD_RATE : GOOD_RATE * GOOD_RATE);
    if (!m->model.reusable) {
        return OK;
    }
    const Subspace subspace = m->model.working->subspace;
    RESERVE(m->dense.context, m->scratch, 2 * subspace.dim);
    double *change = m->scratch + subspace.dim;
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        m->scratch[i] = next->x[j] - previous->x[j];
        change[i] = next->gradient[j] - previous->gradient[j];
    }
    return correct(m, m->scratch, change);
}

/* A working set that was nearly all used held the epoch back. */
static double choose_growth(const HessianModel *m, const Snapshot *next) {
    const Subspace subspace = m->model.working->subspace;
    Index used = 0;
    for (Index j = 0; j < subspace.dim; j++) {
        used += next->x[subspace_at(subspace, j)] != 0.0;
    }
    return 10 * used >= 8 * subspace.dim && m->model.metric != &m->dense ? 3.0 : 1.0;
}

/* Whether the damping held back a step at whose end f falls nearly as at its start, by more than
 * rounding explains. Nearly parallel columns make such a valley, which no diagonal shows. */
static bool finds_valley(const HessianModel *m, const Snapshot *previous, const Snapshot *next) {
    const Subspace subspace = m->model.working->subspace;
    const double *diagonal = m->model.metric->diagonal;
    /* A gradient's entry is a long sum, whose terms are about this times the diagonal's root. */
    const double size = sqrt(previous->value * (1.0 + 1e-3 * (double)m->model.run->objective->n));
    double terms = 0.0;
    double slope = term_rise(m->model.run->term, previous->x, next->x);
    double end_slope = slope;
    double held = 0.0;
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        const double move = next->x[j] - previous->x[j];
        slope += previous->gradient[j] * move;
        end_slope += next->gradient[j] * move;
        held += m->damping * diagonal[i] * move * move;
        terms += size * sqrt(diagonal[i]) * fabs(move) +
                 (move != 0.0 ? fabs(next->gradient[j] * next->x[j]) : 0.0);
    }
    return held > -0.01 * slope && -slope > VALLEY_ROUNDINGS * DBL_EPSILON * terms &&
           fabs(end_slope - slope) < -0.25 * slope;
}

static void lower_damping(HessianModel *m) {
    if (m->model.run->in_valley && m->damping <= 1e3 * LEAST_DAMPING) {
        m->needs_products = true;
        m->model.forcing = 0.0; /* the gap is all rounding across the valley, and says nothing */
    }
    m->damping = m->needs_products && m->model.metric != &m->dense
                     ? larger(1e-3 * m->damping, LEAST_PRODUCT_DAMPING)
                     : larger(0.1 * m->damping, LEAST_DAMPING);
}

static Code learn(Model *model, const Report *report) {
    HessianModel *m = (HessianModel *)model;
    model->growth.factor = choose_growth(m, report->next);
    if (report->share > 0.0) {
        model->run->in_valley = finds_valley(m, report->previous, report->next);
    }
    m->needs_matrix = m->needs_matrix || report->crawled;
    m->shortened = report->share < 1.0;
    const bool inherited = model->run->resumed && model->run->epoch == 0;
    const double rate = inherited ? 0.0 : report->next->gap / report->previous->gap;
    /* No safeguard sees the steps within an epoch, and at a loss's corners they can go in a circle.
     */
    m->circled = report->observed && rate > EVER_SLOWEST;
    const bool lasts = m->kept.in_use && kept_matrix_learn(&m->kept, model, report, rate);
    if (m->shortened) {
        model->reusable = false;
        m->damping = clamp(10.0 * m->damping, m->exact ? 0.0 : 1e-4, 1e3);
        m->relaxation = clamp(10.0 * m->relaxation, 1e-3, 1.0);
        m->effort *= m->exact ? 1.0 : 2.0;
        return OK;
    }
    const double damping = m->damping;
    lower_damping(m);
    m->relaxation = larger(0.25 * m->relaxation, 1e-8);
    if (m->kept.in_use) {
        model->reusable = lasts && m->damping == damping && !m->needs_products;
        return OK;
    }
    /* With the working set settled, slow progress is the sample's fault. */
    if (!m->exact && rate > 0.25) {
        m->effort *= 2.0;
    }
    return consider_reuse(m, report->previous, report->next);
}

/* Outputs that the set holds apart use different columns, so between them they need the whole
 * block, and each is best left to find its own. */
static Code take_all_if_split(HessianModel *m) {
    const Run *run = m->model.run;
    Objective *objective = run->objective;
    if (!objective->shared_block || objective->blocks == 1 || run->term->penalty) {
        return OK;
    }
    const Index width = objective->dim / objective->blocks;
    CurvatureCosts costs = {0};
    TRY(objective->curvature->select(objective, (Subspace){objective->dim, NULL}, 1.0, &costs));
    if (set_splits(run->term->set, width) && block_pays(m, width, costs.product)) {
        m->model.growth.least = objective->dim;
    }
    return OK;
}

Code hessian_model_create(Run *run, const WorkingSet *working, Model **out) {
    const Index least = index_min(LEAST_WORKING + run->objective->dim / WIDE_SHARE, MOST_FIRST);
    HessianModel *m = NULL;
    RESERVE(run->context, m, 1);
    m->model = (Model){run,
                       working,
                       review,
                       build,
                       observe,
                       learn,
                       .growth = {least, 1.0, 1.0, 0.0},
                       .forcing = FORCING,
                       .slowest = SLOWEST,
                       .patience = PATIENCE,
                       .attempts = PATIENCE};
    m->damping = run->in_valley ? LEAST_DAMPING : FIRST_DAMPING; /* as an earlier model left it */
    run->in_valley = false;
    m->relaxation = m->effort = 1.0;
    *out = &m->model;
    return take_all_if_split(m);
}
