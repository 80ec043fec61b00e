/* The Hessian that the user gives, shifted where it is not positive definite. It is checked against
 * each change of the gradient, and one that is wrong and no help gives way to a learned metric. */
#include "base/memory.h"
#include "linalg/blas.h"
#include "methods/adaptive/model.h"

enum { PATIENCE = 8, ATTEMPTS = 3, MAX_STRIKES = 3, MAX_SHIFTS = 24 };
static const double FORCING = 1e-3;
/* The damping outweighs the rounding of a factorisation. It changes by the second factor, and an
 * indefinite matrix is first tried with the third. */
static const double LEAST_DAMPING = 1e-11;
static const double DAMPING_FACTOR = 100.0;
static const double FIRST_SHIFT = 1e-4;
/* The gradient may miss its predicted change by this share, beyond what the Hessian's own change
 * explains. An epoch that leaves less than the next share of the least gap is excused. */
static const double MISFIT = 0.2;
static const double BRISK = 0.5;
/* A step that is cut to this share, or that changes the gradient by this share of the least that
 * was predicted, is far from right. */
static const double FAR = 0.1;

typedef struct {
    Model model;
    Metric dense;
    struct Products {
        Metric metric;
        Model *model;
    } products;
    double damping;
    double concavity; /* the most that a product has shown, as a share of the diagonal */
    Index strikes;    /* epochs in a row that speak against the Hessian */
    bool pending;     /* the last epoch has yet to be judged, by these: */
    double share, rate;
    double least_gap;
    double *step, *change, *predicted;
    double *scales; /* the diagonal's sizes, with a stand-in for each zero */
    double *whole, *image;
} NewtonModel;

static Code multiply(const NewtonModel *m, const double *p, double *out) {
    Hessian *hessian = m->model.run->objective->hessian;
    return hessian->apply(hessian, p, out);
}

static Code apply_products(Metric *metric, const double *p, double *out) {
    NewtonModel *m = (NewtonModel *)((struct Products *)metric)->model;
    const Subspace subspace = m->model.working->subspace;
    vector_fill(m->model.run->objective->dim, 0.0, m->whole);
    vector_scatter(subspace, p, m->whole);
    TRY(multiply(m, m->whole, m->image));
    vector_gather(subspace, m->image, out);
    double size = 0.0;
    for (Index i = 0; i < subspace.dim; i++) {
        size += m->scales[subspace_at(subspace, i)] * p[i] * p[i];
    }
    const double bend = size > 0.0 ? vector_dot(subspace.dim, p, out) / size : 0.0;
    m->concavity = larger(-bend, m->concavity);
    for (Index i = 0; i < subspace.dim; i++) {
        const double shift = m->damping * m->scales[subspace_at(subspace, i)];
        out[i] = isfinite(bend) ? out[i] + shift * p[i] : metric->diagonal[i] * p[i];
    }
    return OK;
}

/* The stand-in is the curvature at which the steepest slope would end within the length of x. */
static void choose_scales(double *scales, const Snapshot *snapshot) {
    const double flat = typical_size(vector_largest(snapshot->size, snapshot->gradient)) /
                        typical_size(vector_largest(snapshot->size, snapshot->x));
    for (Index j = 0; j < snapshot->size; j++) {
        scales[j] = fabs(scales[j]) > 1e-290 && isfinite(scales[j]) ? fabs(scales[j]) : flat;
    }
}

/* Whether the Hessians at both ends of the last step explain the change of the gradient. */
static Code explains(NewtonModel *m, bool *fits) {
    TRY(multiply(m, m->step, m->image));
    double change = 0.0;
    double miss = 0.0;
    double drift = 0.0;
    double before = 0.0;
    double after = 0.0;
    for (Index j = 0; j < m->model.run->objective->dim; j++) {
        const double residual = m->change[j] - 0.5 * (m->predicted[j] + m->image[j]);
        const double shift = m->image[j] - m->predicted[j];
        change += m->change[j] * m->change[j] / m->scales[j];
        miss += residual * residual / m->scales[j];
        drift += shift * shift / m->scales[j];
        before += m->predicted[j] * m->predicted[j] / m->scales[j];
        after += m->image[j] * m->image[j] / m->scales[j];
    }
    *fits = sqrt(miss) <= MISFIT * sqrt(change) + sqrt(drift) &&
            change >= FAR * FAR * smaller(before, after);
    return OK;
}

static Code review(Model *model, Snapshot *snapshot) {
    NewtonModel *m = (NewtonModel *)model;
    Run *run = model->run;
    Hessian *hessian = run->objective->hessian;
    run->locality.fresh = false;
    TRY(context_spend(run->context, COUNT_CURVATURE, run->objective->n));
    TRY(hessian->move(hessian, snapshot->x, m->scales));
    choose_scales(m->scales, snapshot);
    if (m->pending) {
        bool fits = false;
        TRY(explains(m, &fits));
        const bool sound = m->rate <= BRISK || (fits && m->share >= FAR);
        m->strikes = sound ? index_max(m->strikes - 1, 0) : m->strikes + 1;
    }
    m->pending = false;
    return OK;
}

/* Adds the least damping, of those tried, with which the matrix has a Cholesky factor. If none will
 * do, as for NaN, only the scales are left. */
static Code make_definite(const NewtonModel *m, Metric *metric) {
    const Subspace subspace = m->model.working->subspace;
    const Index k = subspace.dim;
    double *trial = NULL;
    RESERVE(metric->context, trial, k * k);
    double damping = m->damping;
    bool definite = false;
    const int tries = vector_finite(k * k, metric->matrix) ? MAX_SHIFTS : 0;
    for (int t = 0; t < tries && !definite; t++) {
        damping = t == 0 ? damping : larger(4.0 * damping, FIRST_SHIFT);
        vector_copy(k * k, metric->matrix, trial);
        for (Index i = 0; i < k; i++) {
            trial[i * (k + 1)] += 0.5 * damping * m->scales[subspace_at(subspace, i)];
        }
        TRY(lapack_cholesky(metric->context, k, trial, k, &definite));
    }
    vector_fill(definite ? 0 : k * k, 0.0, metric->matrix);
    for (Index i = 0; i < k; i++) {
        metric->matrix[i * (k + 1)] +=
            (definite ? damping : 1.0) * m->scales[subspace_at(subspace, i)];
    }
    dense_metric_finish(metric, 0.0);
    memory_release(metric->context, trial);
    return OK;
}

static Code build(Model *model, const Snapshot *snapshot) {
    (void)snapshot;
    NewtonModel *m = (NewtonModel *)model;
    Context *context = model->run->context;
    Hessian *hessian = model->run->objective->hessian;
    const Subspace subspace = model->working->subspace;
    if (subspace.dim <= index_min(hessian->largest_block, MAX_DENSE)) {
        model->metric = &m->dense;
        TRY(dense_metric_reserve(context, subspace.dim, &m->dense));
        TRY(hessian->block(hessian, subspace, m->dense.matrix));
        return make_definite(m, &m->dense);
    }
    Metric *metric = model->metric = &m->products.metric;
    TRY(diagonal_metric_reserve(context, subspace.dim, metric));
    metric->apply = apply_products;
    vector_gather(subspace, m->scales, metric->diagonal);
    vector_scale(subspace.dim, 1.0 + m->damping, metric->diagonal);
    return OK;
}

static Code learn(Model *model, const Report *report) {
    NewtonModel *m = (NewtonModel *)model;
    const Index dim = report->next->size;
    vector_subtract(dim, report->next->x, report->previous->x, m->step);
    vector_subtract(dim, report->next->gradient, report->previous->gradient, m->change);
    TRY(multiply(m, m->step, m->predicted));
    m->pending = true;
    m->share = report->share;
    const double gap = report->previous->gap;
    m->least_gap = model->run->epoch == 0 ? gap : smaller(gap, m->least_gap);
    m->rate = report->next->gap / m->least_gap;
    const double factor = report->share < FAR ? DAMPING_FACTOR : 1.0 / DAMPING_FACTOR;
    const double least = report->share < FAR ? FIRST_SHIFT : LEAST_DAMPING;
    m->damping = clamp(larger(factor * m->damping, 2.0 * m->concavity), least, 1e100);
    m->concavity = 0.0;
    model->spent = m->strikes >= MAX_STRIKES || report->failures >= ATTEMPTS - 1 ||
                   model->run->idle_epochs >= PATIENCE - 1;
    return OK;
}

Code newton_model_create(Run *run, const WorkingSet *working, Model **out) {
    const Index dim = run->objective->dim;
    NewtonModel *m = NULL;
    RESERVE(run->context, m, 1);
    RESERVE(run->context, m->step, 6 * dim);
    m->change = m->step + dim;
    m->predicted = m->change + dim;
    m->scales = m->predicted + dim;
    m->whole = m->scales + dim;
    m->image = m->whole + dim;
    /* Each epoch costs a Hessian, so no coordinate waits for its turn if all fit. */
    m->model = (Model){run,
                       working,
                       review,
                       build,
                       .learn = learn,
                       .curvature = m->scales,
                       .growth = {MAX_DENSE / 4, 1.0, 1.0, 0.0},
                       .forcing = FORCING,
                       .slowest = INFINITY,
                       .step_cost = INFINITY,
                       .patience = PATIENCE,
                       .attempts = ATTEMPTS};
    m->products.model = &m->model;
    m->damping = LEAST_DAMPING;
    *out = &m->model;
    return OK;
}
