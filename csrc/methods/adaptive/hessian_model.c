/* The default schedule for objectives that offer their Hessian: Algorithm 1 on a working set, in a
 * metric so close to the Hessian that p = 0 and alpha = gamma = 1. See docs/method.md. */
#include "base/memory.h"
#include "gradients/blend.h"
#include "methods/arcs.h"
#include "driver/judge.h"
#include "methods/adaptive/subsample_start.h"
#include "methods/adaptive/safeguard.h"
#include "methods/adaptive/working_set.h"
#include "sets/knapsack.h"

enum {
    LEAST_WORKING = 24,       /* coordinates that an epoch may add, however small the support */
    WIDE_SHARE = 100,         /* and one in this many, whose columns cost little beside a pass, */
    MOST_FIRST = 256,         /* up to this number */
    ROWS_PER_COORDINATE = 30, /* gives a Hessian that is good to about a fifth */
    MAX_DENSE = 2500,         /* coordinates of a metric held as a matrix: 50 MB */
    BATCH_STEPS = 3,
    RESTRICTED_STEPS = 8,
    MAX_IDLE_EPOCHS = 8
};
static const double FIRST_DAMPING = 1e-3;
/* The least damping outweighs the rounding of a Gram matrix. Products have twice its digits. */
static const double LEAST_DAMPING = 1e-12;
static const double LEAST_PRODUCT_DAMPING = 1e-28;
/* The products that a subproblem takes when only they are on offer. */
static const double TYPICAL_PRODUCTS = 25.0;
/* The share of the snapshot's gap at which CondG stops. */
static const double FORCING = 0.05;

/* Gradients on the working set alone are taken if they cost at most this share of a pass. Their
 * steps aim at the next share of the gap that would end the solve, and go on while each leaves at
 * most the last share of the gap before it. */
static const double RESTRICTED_COST = 0.25;
static const double RESTRICTED_AIM = 0.3;
static const double RESTRICTED_RATE = 0.1;

/* An epoch that cuts the gap to this share while f falls by no more than that share has an accurate
 * metric at a point that hardly moves, so the metric is worth keeping. */
static const double GOOD_RATE = 0.15;
static const double SETTLED_FALL = 0.003;
/* A slope counts if it is this many roundings of its terms. */
static const double VALLEY_ROUNDINGS = 100.0;

typedef struct {
    Schedule schedule;
    WorkingSet working;
    Metric dense;
    HessianMetric implicit;
    Metric *metric;
    double damping, relaxation;
    double effort; /* a factor on the rows sampled for the metric */
    bool exact;    /* the metric saw every row */
    bool needs_matrix;
    bool needs_products; /* the columns are too nearly parallel for a Gram matrix to resolve */
    bool costly;         /* the metric is a matrix, whose cost is a fair part of a pass */
    bool reusable;       /* for the next epoch */
    bool narrow;         /* gradients on the working set alone are cheap */
    bool shortened;      /* the last epoch was */
    double growth;       /* of the working set */
    double last_gap;     /* on the working set, before the last step */
    Epoch *epoch;
    Index t;
    double batch_rows;
    Batch batch;
    Sampler sampler;
    double *step, *gathered;
} Measured;

/* Chooses the cheaper form of the metric, builds it, and sizes the batches to match. */
static Code build_metric(Measured *m) {
    Objective *objective = m->schedule.driver->objective;
    const Curvature *curvature = objective->curvature;
    const Index dim = m->working.subspace.dim;
    const double k = (double)dim;
    const double n = (double)objective->n;
    CurvatureCosts costs = {0};
    TRY(curvature->select(objective, m->working.subspace, m->relaxation, &costs));
    m->narrow = costs.has_root && costs.product <= RESTRICTED_COST * costs.pass &&
                m->working.subspace.coordinates && set_is_one_hot(m->working.set);
    /* Rows up to the price of half a pass are well spent, since they save whole passes. */
    double rows = m->effort * larger(ROWS_PER_COORDINATE * k, 0.5 * costs.pass / costs.matrix_row);
    rows = rows > 0.5 * n ? n : rows;
    const double matrix_cost = rows * costs.matrix_row + TYPICAL_PRODUCTS * k * k / 4.0;
    const bool fits = (dim <= MAX_DENSE && !m->needs_products) || isinf(costs.product);
    m->needs_matrix = m->needs_matrix || m->schedule.condg.crawled;
    m->schedule.condg.max_products = 0;
    m->exact = true;
    m->costly = false;
    m->batch_rows = 0.0;
    m->metric = &m->dense;
    if (fits && isfinite(matrix_cost) &&
        (m->needs_matrix || matrix_cost <= TYPICAL_PRODUCTS * costs.product)) {
        TRY(dense_metric_reserve(objective->context, dim, &m->dense));
        TRY(curvature->matrix(objective, (Index)rows, m->dense.matrix));
        dense_metric_finish(&m->dense, m->damping);
        m->exact = rows == n;
        m->costly = rows * costs.matrix_row > 0.2 * costs.pass;
        /* A batch helps only if it sees clearly more rows than the metric did. */
        m->batch_rows = curvature->sample && 0.1 * n >= 2.0 * rows ? 0.1 * n : 0.0;
        return OK;
    }
    /* A root is a copy of the working columns, which only coordinate steps repay. */
    const bool by_root = !m->needs_products && costs.has_root && set_is_one_hot(m->working.set);
    TRY(hessian_metric_prepare(objective, dim, m->damping, by_root, &m->implicit));
    if (fits && (m->needs_matrix || (k <= TYPICAL_PRODUCTS && !by_root))) {
        return dense_metric_copy(&m->implicit.metric, &m->dense);
    }
    m->metric = &m->implicit.metric;
    if (fits) { /* products may go on until the matrix would have been the cheaper */
        const double price = smaller(matrix_cost / costs.product, k);
        m->schedule.condg.max_products = (Index)larger(2.0 * price, 2.0 * TYPICAL_PRODUCTS);
    }
    return OK;
}

/* Steps on the working set alone are wasted if it is still to grow, or the metric misleads. */
static Index count_steps(const Measured *m) {
    const Context *context = m->schedule.driver->context;
    const Index left = context->limits[COUNT_GRADIENTS] - context->counts[COUNT_GRADIENTS];
    if (m->batch_rows > 0.0) {
        return BATCH_STEPS;
    }
    const bool affordable = left / RESTRICTED_STEPS > m->schedule.driver->objective->n;
    return m->narrow && m->working.complete && !m->shortened && affordable ? RESTRICTED_STEPS : 1;
}

static Code plan(Schedule *schedule, Index s, Snapshot *snapshot, Epoch *epoch) {
    (void)s;
    Measured *m = (Measured *)schedule;
    Driver *driver = schedule->driver;
    if (driver->idle_epochs >= MAX_IDLE_EPOCHS) {
        return driver_stall(driver, snapshot);
    }
    if (driver->locality.fresh) { /* the examination has evaluated f elsewhere */
        TRY(driver_evaluate(driver, snapshot));
        driver->locality.fresh = m->reusable = false;
    }
    if (!m->reusable || !working_set_suffices(&m->working, driver->set, snapshot)) {
        const Index least = LEAST_WORKING + driver->set->dim / WIDE_SHARE;
        TRY(working_set_choose(&m->working, driver->set, snapshot, index_min(least, MOST_FIRST),
                               m->growth));
        TRY(build_metric(m));
    }
    if (m->batch_rows > 0.0) {
        m->batch_rows = driver_option(driver, "batch_size", m->batch_rows);
    }
    *epoch =
        (Epoch){.steps = count_steps(m),
                .subspace = m->working.subspace,
                .set = m->working.set,
                .metric = m->metric,
                .restart = true,
                .alpha = 1.0,
                .gamma = 1.0,
                .inner_tolerance = FORCING * judge_room(driver, snapshot,
                                                        judge_threshold(driver, snapshot->value)),
                .share = 1.0};
    if (m->needs_products) { /* the gap is all rounding across the valley, and says nothing */
        epoch->inner_tolerance = 0.0;
    }
    m->epoch = epoch;
    m->last_gap = snapshot->gap;
    return OK;
}

static Code step(Schedule *schedule, Index t, Epoch *epoch) {
    Measured *m = (Measured *)schedule;
    Objective *objective = schedule->driver->objective;
    m->t = t;
    if (t > 1 && m->batch_rows > 0.0) {
        epoch->batch = &m->batch;
        TRY(objective->curvature->sample(objective, (Index)m->batch_rows, &m->batch));
    }
    return OK;
}

/* Corrects the matrix by the secant from the snapshot to a point on the working set, if that shows
 * more than `threshold` times the curvature that the matrix predicts. */
static Code correct(Measured *m, const Snapshot *snapshot, const double *point,
                    const double *gradient, double threshold) {
    const Subspace subspace = m->working.subspace;
    RESERVE(m->schedule.driver->context, m->step, 3 * subspace.dim);
    double *change = m->step + subspace.dim;
    double *product = change + subspace.dim;
    for (Index j = 0; j < subspace.dim; j++) {
        m->step[j] = point[j] - snapshot->x[subspace_at(subspace, j)];
        change[j] = gradient[j] - snapshot->gradient[subspace_at(subspace, j)];
    }
    TRY(m->dense.apply(&m->dense, m->step, product));
    const double predicted = vector_dot(subspace.dim, m->step, product);
    if (predicted > 0.0 && vector_dot(subspace.dim, m->step, change) > threshold * predicted) {
        dense_metric_update(&m->dense, m->step, change, product);
    }
    return OK;
}

/* Fits CondG's tolerance to the gap on the working set, and makes this step the last if it should
 * reach the aim or the steps have slowed. */
static Code pace(Measured *m, const Snapshot *snapshot, const double *point,
                 const double *gradient) {
    Epoch *e = m->epoch;
    RESERVE(e->set->context, m->gathered, e->subspace.dim);
    double gap = 0.0;
    TRY(set_gap(e->set, gradient, point, m->gathered, &gap));
    const double aim = RESTRICTED_AIM * judge_threshold(m->schedule.driver, snapshot->value);
    const double rate = gap / m->last_gap;
    e->inner_tolerance = larger(FORCING * gap, 0.5 * aim);
    if (!(rate <= RESTRICTED_RATE) || gap * larger(rate, FORCING) <= aim) {
        e->steps = m->t;
    }
    m->last_gap = gap;
    return OK;
}

/* A sampled metric can miss a direction. A blend that shows it corrects the metric. */
static Code observe(Schedule *schedule, const Snapshot *snapshot, const double *query_point,
                    const double *blend) {
    Measured *m = (Measured *)schedule;
    return m->epoch->batch ? correct(m, snapshot, query_point, blend, 1.5)
                           : pace(m, snapshot, query_point, blend);
}

/* Decides whether the next epoch may keep the metric, and if so teaches it this epoch's step. */
static Code consider_reuse(Measured *m, const Snapshot *previous, const Snapshot *next) {
    const double rate = next->gap / previous->gap;
    const bool settled = previous->value - next->value <= SETTLED_FALL * fabs(next->value);
    m->reusable = m->costly && rate <= (settled ? GOOD_RATE : GOOD_RATE * GOOD_RATE);
    if (!m->reusable) {
        return OK;
    }
    const Subspace subspace = m->working.subspace;
    RESERVE(m->schedule.driver->context, m->gathered, 2 * subspace.dim);
    vector_gather(subspace, next->x, m->gathered);
    vector_gather(subspace, next->gradient, m->gathered + subspace.dim);
    return correct(m, previous, m->gathered, m->gathered + subspace.dim, 0.5);
}

/* A working set that was nearly all used held the epoch back. */
static double choose_growth(const Measured *m, const Snapshot *next) {
    Index used = 0;
    for (Index j = 0; j < m->working.subspace.dim; j++) {
        used += next->x[subspace_at(m->working.subspace, j)] != 0.0;
    }
    return 10 * used >= 8 * m->working.subspace.dim && m->metric != &m->dense ? 3.0 : 1.0;
}

/* Whether the damping held back a step at whose end f falls nearly as at its start, by more than
 * rounding explains. Nearly parallel columns make such a valley, which no diagonal shows. */
static bool finds_valley(const Measured *m, const Snapshot *previous, const Snapshot *next) {
    const Subspace subspace = m->working.subspace;
    /* An entry of the gradient is a long sum, whose terms are about this times the diagonal's root.
     */
    const double rows = (double)m->schedule.driver->objective->n;
    const double size = sqrt(previous->value * (1.0 + 1e-3 * rows));
    double terms = 0.0;
    double slope = 0.0;
    double end_slope = 0.0;
    double held = 0.0;
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        const double move = next->x[j] - previous->x[j];
        slope += previous->gradient[j] * move;
        end_slope += next->gradient[j] * move;
        held += m->damping * m->metric->diagonal[i] * move * move;
        terms += size * sqrt(m->metric->diagonal[i]) * fabs(move) +
                 (move != 0.0 ? fabs(next->gradient[j] * next->x[j]) : 0.0);
    }
    return held > -0.01 * slope && -slope > VALLEY_ROUNDINGS * DBL_EPSILON * terms &&
           fabs(end_slope - slope) < -0.25 * slope;
}

static void lower_damping(Measured *m) {
    const bool spent = m->schedule.driver->in_valley && m->damping <= 1e3 * LEAST_DAMPING;
    m->needs_products = m->needs_products || spent;
    m->damping = m->needs_products && m->metric != &m->dense
                     ? larger(1e-3 * m->damping, LEAST_PRODUCT_DAMPING)
                     : larger(0.1 * m->damping, LEAST_DAMPING);
}

static Code settle(Schedule *schedule, const Snapshot *previous, Snapshot *next) {
    Measured *m = (Measured *)schedule;
    double share = 1.0;
    TRY(safeguard_settle(schedule->driver, previous, next, &share));
    m->growth = choose_growth(m, next);
    if (share > 0.0) {
        schedule->driver->in_valley = finds_valley(m, previous, next);
    }
    m->shortened = share < 1.0;
    if (m->shortened) {
        m->reusable = false;
        m->damping = clamp(10.0 * m->damping, m->exact ? 0.0 : 1e-4, 1e3);
        m->relaxation = clamp(10.0 * m->relaxation, 1e-3, 1.0);
        m->effort *= m->exact ? 1.0 : 4.0;
        return OK;
    }
    lower_damping(m);
    m->relaxation = larger(0.25 * m->relaxation, 1e-8);
    /* With the working set settled, slow progress is the sample's fault. */
    if (!m->exact && next->gap > 0.25 * previous->gap) {
        m->effort *= 2.0;
    }
    return consider_reuse(m, previous, next);
}

static Code begin(Schedule *schedule, Snapshot *first) {
    return subsample_start(schedule->driver, arcs_measured, first);
}

Code arcs_measured(Driver *driver, const double *start) {
    Measured m = {.schedule = {driver, {.corrective = true}, plan, step, observe, settle, begin},
                  .damping = FIRST_DAMPING,
                  .relaxation = 1.0,
                  .effort = 1.0,
                  .growth = 1.0};
    return arcs_run(&m.schedule, start);
}
