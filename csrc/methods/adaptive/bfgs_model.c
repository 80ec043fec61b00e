/* A metric learned from the changes of the gradient, for objectives that offer no Hessian. Its
 * diagonal is measured now and then. See docs/method.md. */
#include "base/memory.h"
#include "condg/bfgs.h"
#include "driver/certificate.h"
#include "methods/adaptive/model.h"
#include "sets/knapsack.h"

enum { PATIENCE = 30, ATTEMPTS = 3 };
/* Secants are slow to teach the metric units that differ by many orders. So in first order, if this
 * many epochs have not cut the gap tenfold, the diagonal is measured, and taken if it is off by
 * the factor. The measure is a lower bound, which may be short by the dimension. Past the next
 * size some entries are short by any amount, which only a box forgives. */
enum { SPAN = 40, MOST_MEASURED = 1000 };
static const double MISFIT = 1e4;
/* From values it is measured after the first step, and next after about this many gradients. */
enum { FIRST_CURVATURES = 30 };
/* Values correct a secant by at most this factor, and only by a clear multiple of their errors.
 * Noise that is yet to be measured is taken to be that of floats. */
static const double MOST_CORRECTION = 10.0;
static const double CLEAR_CORRECTION = 100.0;
/* Calls cost more than inner steps, so CondG goes far. */
static const double FORCING = 0.01;
/* A working set may grow by this share of the coordinates; past the next it is taken whole. */
static const double LEAST_GROWTH = 0.05;
static const double MOSTLY_WHOLE = 0.7;

typedef struct {
    Model model;
    Differences *differences;
    Bfgs bfgs;
    Report last; /* of which only the numbers and flags stay valid */
    double *step, *change;
    bool *shaped;                    /* by coordinate: the metric has its measured curvature */
    Index gradients, next_curvature; /* when to measure the Hessian's diagonal again */
    double span_gap;                 /* the least gap when this span of epochs began */
} BfgsModel;

/* With no curvature known, the first step is no longer than x, nor than would take a parabola to a
 * minimum of zero. The set counts only by ending sooner. */
double model_first_scale(const Snapshot *snapshot) {
    const Index dim = snapshot->size;
    const double distance = vector_distance(dim, snapshot->x, snapshot->vertex);
    const double slope = snapshot->gap / distance;
    const double by_x = sqrt(vector_dot(dim, snapshot->x, snapshot->x));
    const double by_f = 2.0 * fabs(snapshot->value) / slope;
    const double length = by_x > 0.0 && by_f > 0.0 ? smaller(by_x, by_f)
                          : by_f > 0.0             ? by_f
                                                   : typical_size(by_x);
    const double scale = slope / (snapshot->local ? length : smaller(length, distance));
    return scale > 0.0 && isfinite(scale) ? scale : 1.0;
}

/* Starts the metric again from a measured diagonal, if that is far from what it has learned. */
static void adopt(Bfgs *bfgs, const Set *set, const double *diagonal, bool regardless) {
    const bool is_box = set->knapsack && set->knapsack->rule == SUM_FREE;
    const double least =
        is_box || set->dim <= MOST_MEASURED ? 1.0 / (MISFIT * (double)set->dim) : 0.0;
    bool differs = regardless;
    for (Index j = 0; j < bfgs->dim; j++) {
        const double ratio = diagonal[j] / (bfgs->scale * bfgs->shape[j]);
        differs = differs || ratio > MISFIT || ratio < least;
    }
    if (differs) {
        bfgs_reset(bfgs, 1.0);
        vector_copy(bfgs->dim, diagonal, bfgs->shape);
    }
}

static Code review(Model *model, Snapshot *snapshot) {
    BfgsModel *m = (BfgsModel *)model;
    Run *run = model->run;
    Locality *locality = &run->locality;
    const bool last_try = m->last.failures == ATTEMPTS - 1;
    const bool crawled = m->last.crawled && m->next_curvature == 0;
    const bool checks = run->epoch % SPAN == 0;
    const bool slow = checks && run->epoch > 0 && run->least_gap > 0.1 * m->span_gap;
    const bool overdue =
        !m->differences && (crawled || (slow && m->gradients >= m->next_curvature));
    m->span_gap = checks ? run->least_gap : m->span_gap;
    if (!locality->fresh && (last_try || overdue)) {
        TRY(locality_measure(locality, run->source, snapshot));
        TRY(m->differences ? certify(run, snapshot) : OK);
        m->next_curvature = 3 * m->gradients;
    }
    if (m->gradients == 0) {
        bfgs_reset(&m->bfgs, model_first_scale(snapshot));
    }
    if (locality->fresh && m->differences && m->gradients > 0 && !last_try) {
        /* The pairs stay: steps too short for differences to resolve could not find a valley again.
         */
        vector_copy(snapshot->size, locality->weights, m->bfgs.shape);
    } else if (locality->fresh) {
        adopt(&m->bfgs, run->term->set, locality->weights, last_try);
    }
    locality->fresh = false;
    return OK;
}

/* Second differences give the metric its diagonal, at the price of one more gradient. Where they
 * show that a step was far from right, they mend that entry of the snapshot's gradient too. */
static Code measure_shape(BfgsModel *m, Subspace subspace, const Snapshot *snapshot) {
    const bool again = m->gradients >= m->next_curvature || m->last.failures > 0;
    if (again) {
        m->next_curvature = FIRST_CURVATURES + 4 * m->gradients;
        memset(m->shaped, 0, (size_t)snapshot->size * sizeof *m->shaped);
        vector_scale(snapshot->size, m->bfgs.scale, m->bfgs.shape);
        m->bfgs.scale = 1.0;
    }
    TRY(differences_curve(m->differences, subspace, again, snapshot->gradient));
    for (Index i = 0; i < subspace.dim; i++) {
        const Index j = subspace_at(subspace, i);
        const Axis *axis = m->differences->axes + j;
        /* Where f is straight, a step may well cross the set, but need not go much further. */
        const double least = 0.01 * fabs(snapshot->gradient[j]) / axis->extent;
        const double shape = larger(least, axis->curvature) / m->bfgs.scale;
        if (!m->shaped[j] && shape > 0.0 && isfinite(shape)) {
            m->bfgs.shape[j] = shape;
            m->shaped[j] = true;
        }
    }
    return OK;
}

static Code build(Model *model, const Snapshot *snapshot) {
    BfgsModel *m = (BfgsModel *)model;
    const Subspace subspace = model->working->subspace;
    if (m->differences) {
        const double share = ((double)subspace.dim + 2.0) / ((double)snapshot->size + 1.0);
        model->step_cost = subspace.coordinates ? share : INFINITY;
        /* The first step often ends at the answer, or where the curvature is quite another. */
        const bool waits = m->gradients == 0 && !table_is_noisy(m->differences);
        TRY(waits ? OK : measure_shape(m, subspace, snapshot));
    }
    return bfgs_select(&m->bfgs, subspace);
}

static Code observe(Model *model, const Secant *secant) {
    BfgsModel *m = (BfgsModel *)model;
    m->gradients += !secant->sampled;
    vector_fill(m->bfgs.dim, 0.0, m->step);
    vector_fill(m->bfgs.dim, NAN, m->change);
    vector_scatter(model->working->subspace, secant->step, m->step);
    vector_scatter(model->working->subspace, secant->change, m->change);
    return bfgs_update(&m->bfgs, m->step, m->change);
}

/* A secant has the mean curvature along its step. The cubic through both values and slopes has that
 * at its end, where the next step begins: the correction of Zhang, Deng and Chen. */
static void correct_secant(BfgsModel *m, const Snapshot *previous, const Snapshot *next) {
    const Index dim = m->bfgs.dim;
    const double first = vector_dot(dim, m->step, previous->gradient);
    const double last = vector_dot(dim, m->step, next->gradient);
    const double excess = 6.0 * (previous->value - next->value) + 3.0 * (first + last);
    double error = larger(previous->value_error, FLT_EPSILON * fabs(previous->value));
    for (Index j = 0; m->differences && j < dim; j++) {
        error += fabs(m->step[j]) * m->differences->here.stencils[j].error;
    }
    if (last > first && fabs(excess) > CLEAR_CORRECTION * error) {
        const double factor = 1.0 + excess / (last - first);
        vector_scale(dim, clamp(factor, 1.0 / MOST_CORRECTION, MOST_CORRECTION), m->change);
    }
}

static Code learn(Model *model, const Report *report) {
    BfgsModel *m = (BfgsModel *)model;
    m->last = *report;
    if (report->observed) {
        return OK;
    }
    m->gradients++;
    vector_subtract(m->bfgs.dim, report->next->x, report->previous->x, m->step);
    vector_subtract(m->bfgs.dim, report->next->gradient, report->previous->gradient, m->change);
    correct_secant(m, report->previous, report->next);
    return bfgs_update(&m->bfgs, m->step, m->change);
}

static Code exchange(Model *model, Archive *archive) {
    BfgsModel *m = (BfgsModel *)model;
    double counts[] = {(double)m->gradients, (double)m->next_curvature};
    double *shaped = m->step;
    for (Index j = 0; j < m->bfgs.dim; j++) {
        shaped[j] = m->shaped[j];
    }
    TRY(archive->pass(archive, "counts", 2, counts));
    TRY(archive->pass(archive, "shaped", m->bfgs.dim, shaped));
    TRY(bfgs_exchange(&m->bfgs, archive));
    if (archive->reads && archive->complete) {
        m->gradients = archive_count(counts[0], INT32_MAX);
        m->next_curvature = archive_count(counts[1], INT32_MAX);
        for (Index j = 0; j < m->bfgs.dim; j++) {
            m->shaped[j] = shaped[j] != 0.0;
        }
    }
    return OK;
}

Code bfgs_model_create(Run *run, const WorkingSet *working, Differences *differences, Model **out) {
    const Index dim = run->objective->dim;
    /* A coordinate costs a value in zeroth order, and next to nothing in first. */
    const Index least = differences ? 4 + (Index)(LEAST_GROWTH * (double)dim) : 64;
    BfgsModel *m = NULL;
    RESERVE(run->context, m, 1);
    m->model = (Model){run,
                       working,
                       review,
                       build,
                       observe,
                       learn,
                       exchange,
                       .metric = &m->bfgs.metric,
                       .growth = {least, 1.0, MOSTLY_WHOLE, 0.0},
                       .forcing = FORCING,
                       .slowest = INFINITY,
                       .step_cost = INFINITY,
                       .patience = PATIENCE,
                       .attempts = ATTEMPTS};
    m->differences = differences;
    m->bfgs.learns_shape = !differences;
    RESERVE(run->context, m->step, dim);
    RESERVE(run->context, m->change, dim);
    RESERVE(run->context, m->shaped, dim);
    *out = &m->model;
    return bfgs_create(run->context, dim, &m->bfgs);
}
