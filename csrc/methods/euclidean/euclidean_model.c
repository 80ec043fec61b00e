/* Truncated Newton steps for a linear model with a ridge term or on a Euclidean ball. A true bound
 * alone may end its solve. Where that is out of reach it gives way to the damped Hessian model,
 * which knows about valleys and rounding. See docs/method.md. */
#include "base/memory.h"
#include "condg/euclidean/euclidean_metric.h"
#include "driver/certificate.h"
#include "methods/adaptive/model.h"
#include "sets/balls/l2_ball.h"

/* Steps aim at this share of the gap that would end the solve; a quadratic's can come nearer. */
static const double AIM = 0.4;
static const double EXACT_AIM = 0.9;
/* From this error of the quadratic model on, a step may be far from its best length. */
static const double LONG_STEP = 0.005;
enum {
    HASTY_EPOCHS = 15, /* after which subproblems are solved in full */
    MAX_EPOCHS = 100,
    MAX_SHORTENED = 3,
    SAMPLE_ROWS = 200, /* for each coordinate, from which a start on a sample is of use */
    NARROW = 128 /* coordinates, up to which a sampled matrix then costs less than one product */
};

typedef struct {
    Model model;
    EuclideanMetric metric;
    const Snapshot *snapshot;
    Index shortened; /* epochs of this run */
} EuclideanModel;

static Code review(Model *model, Snapshot *snapshot) {
    EuclideanModel *m = (EuclideanModel *)model;
    m->snapshot = snapshot;
    m->shortened = model->run->epoch > 0 ? m->shortened : 0;
    return OK;
}

static Code build(Model *model, const Snapshot *snapshot) {
    EuclideanMetric *metric = &((EuclideanModel *)model)->metric;
    const Run *run = model->run;
    const double aim = run->objective->is_quadratic ? EXACT_AIM : AIM;
    metric->radius = run->term->set->lmo_near ? INFINITY : run->term->set->radius;
    metric->value = snapshot->value;
    metric->tol = aim * run->settings.tol;
    metric->atol = aim * certificate_threshold(run, 0.0);
    if (run->epoch == 0) {
        metric->fall = 1.0;
        metric->model_error = euclidean_model_error(metric, 1.0);
        metric->is_thorough = run->objective->is_quadratic;
    }
    /* A thorough epoch that needs another has shown the rounding of the matrix. */
    metric->may_substitute = run->epoch == 0 || !metric->is_thorough;
    return euclidean_metric_move(metric);
}

/* Newton's step is too short while classes draw apart, and may be too long anywhere. */
static Code search(Model *model, double *iterate) {
    EuclideanModel *m = (EuclideanModel *)model;
    const Index dim = m->snapshot->size;
    const double *x = m->snapshot->x;
    const double radius = m->metric.radius;
    if (model->run->objective->is_quadratic || m->metric.model_error < LONG_STEP ||
        (isfinite(radius) && set_on_boundary(sqrt(vector_dot(dim, iterate, iterate)), radius))) {
        return OK;
    }
    double *move = iterate;
    vector_subtract(dim, iterate, x, move);
    double most = INFINITY;
    if (isfinite(radius)) {
        const double along = vector_dot(dim, x, move);
        const double square = vector_dot(dim, move, move);
        const double room = larger(radius * radius - vector_dot(dim, x, x), 0.0);
        most = larger((sqrt(along * along + square * room) - along) / square, 1.0);
    }
    double length = 1.0;
    TRY(whole_hessian_search(&m->metric.hessian, x, move, most, &length));
    for (Index j = 0; j < dim; j++) {
        iterate[j] = x[j] + length * move[j];
    }
    return OK;
}

static Code learn(Model *model, const Report *report) {
    EuclideanModel *m = (EuclideanModel *)model;
    Run *run = model->run;
    const Snapshot *next = report->next;
    const bool fell = next->value < report->previous->value - next->value_error;
    const bool tighter = next->gap < 0.5 * run->least_gap && next->gap > next->gap_error;
    m->shortened += report->share < 1.0 && fell;
    m->metric.relaxation = report->share < 1.0 ? 1.0 : 0.1 * m->metric.relaxation;
    /* A subproblem that was cut short may have missed a valley, so one more is solved in full. */
    const bool idle = report->crawled || report->share == 0.0 || !(fell || tighter);
    const bool troubled = (idle && m->metric.is_thorough) || m->shortened >= MAX_SHORTENED ||
                          run->epoch >= MAX_EPOCHS;
    m->metric.is_thorough = m->metric.is_thorough || idle || run->epoch >= HASTY_EPOCHS;
    model->spent = troubled && next->gap > certificate_threshold(run, next->value);
    model->by_bound = run->by_bound = !model->spent;
    run->in_valley = model->spent && m->shortened < MAX_SHORTENED; /* until shown otherwise */
    run->locality.fresh = model->spent; /* so that the next model measures the point its own way */
    return OK;
}

static bool has_rows_to_spare(const Objective *objective) {
    return !objective->is_quadratic && objective->n / SAMPLE_ROWS >= objective->dim;
}

bool euclidean_model_suits(const Run *run) {
    Objective *objective = run->objective;
    if (run->settings.order != 1 || run->term->penalty || !whole_hessian_exists(objective) ||
        (has_rows_to_spare(objective) && objective->dim <= NARROW)) {
        return false;
    }
    const double radius = set_euclidean_radius(run->term->set);
    return isinf(radius) ? objective->convexity > 0.0 : radius > 0.0;
}

Code euclidean_model_create(Run *run, const WorkingSet *working, Model **out) {
    const Objective *objective = run->objective;
    EuclideanModel *m = NULL;
    RESERVE(run->context, m, 1);
    TRY(euclidean_metric_create(run->objective, &m->metric));
    if (run->settings.levels > 1) { /* a predicted start is projected in it */
        RESERVE(run->context, m->metric.metric.diagonal, objective->dim);
        vector_fill(objective->dim, 1.0, m->metric.metric.diagonal);
    }
    m->model = (Model){run,
                       working,
                       review,
                       build,
                       .learn = learn,
                       .search = search,
                       .metric = &m->metric.metric,
                       .growth = {objective->dim, 1.0, 1.0},
                       .step_cost = INFINITY,
                       .patience = MAX_EPOCHS,
                       .attempts = MAX_EPOCHS,
                       .by_bound = true,
                       .skips_sample = !has_rows_to_spare(objective)};
    *out = &m->model;
    return OK;
}
