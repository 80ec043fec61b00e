/* Limited-memory BFGS for a large box, in first order. There the solver's own passes over vectors
 * may cost more than f does, so the metric is one whose subproblem takes few of them. */
#include "base/memory.h"
#include "condg/compact/first_guess.h"
#include "methods/adaptive/model.h"
#include "sets/knapsack.h"

enum { PATIENCE = 30, ATTEMPTS = 3 };
/* Below this size a longer memory is affordable, and saves calls. */
enum { LARGE = 1000 };
/* Secants are slow to teach units that differ by many orders. So if this many epochs have not cut
 * the gap tenfold, the diagonal is measured, and taken if it is off by the factor. The measure is a
 * lower bound, which may be short by the dimension. */
enum { SPAN = 40 };
static const double MISFIT = 1e4;
/* With few pairs the gap falls at a steady rate, which this share of a solve's epochs shows. */
static const double LULL_SHARE = 0.1;

typedef struct {
    Model model;
    FirstGuess guess;
    double *step, *change;
    Index failures;
    Index gradients, next_curvature; /* when to measure the diagonal again */
    double span_gap;                 /* the least gap when this span of epochs began */
} CompactModel;

static bool misfits(const Metric *metric, const double *diagonal) {
    const double least = 1.0 / (MISFIT * (double)metric->dim);
    for (Index j = 0; j < metric->dim; j++) {
        const double ratio = diagonal[j] / metric->diagonal[j];
        if (ratio > MISFIT || ratio < least) {
            return true;
        }
    }
    return false;
}

static Code review(Model *model, Snapshot *snapshot) {
    CompactModel *m = (CompactModel *)model;
    Run *run = model->run;
    Locality *locality = &run->locality;
    const bool last_try = m->failures == ATTEMPTS - 1;
    const bool checks = run->epoch % SPAN == 0;
    const bool slow = checks && run->epoch > 0 && run->least_gap > 0.1 * m->span_gap;
    m->span_gap = checks ? run->least_gap : m->span_gap;
    run->lull = m->failures > 0 ? 0 : (Index)(LULL_SHARE * (double)run->epoch);
    if (!locality->fresh && (last_try || (slow && m->gradients >= m->next_curvature))) {
        TRY(locality_measure(locality, run->source, snapshot));
        m->next_curvature = 3 * m->gradients;
    }
    if (m->gradients == 0) {
        compact_rescale(m->guess.compact, model_first_scale(snapshot));
    }
    if (locality->fresh && (last_try || misfits(model->metric, locality->weights))) {
        first_guess_adopt(&m->guess, locality->weights);
    }
    locality->fresh = false;
    return OK;
}

/* The working set is always the whole space, and the metric is always up to date. */
static Code build(Model *model, const Snapshot *snapshot) {
    (void)model;
    (void)snapshot;
    return OK;
}

static Code observe(Model *model, const Secant *secant) {
    CompactModel *m = (CompactModel *)model;
    m->gradients += !secant->sampled;
    first_guess_learn(&m->guess, secant->step, secant->change);
    return OK;
}

static Code learn(Model *model, const Report *report) {
    CompactModel *m = (CompactModel *)model;
    const Index dim = model->metric->dim;
    m->failures = report->failures;
    if (report->observed) {
        return OK;
    }
    vector_subtract(dim, report->next->x, report->previous->x, m->step);
    vector_subtract(dim, report->next->gradient, report->previous->gradient, m->change);
    return observe(model, &(Secant){m->step, m->change, false});
}

static Code exchange(Model *model, Archive *archive) {
    CompactModel *m = (CompactModel *)model;
    double counts[] = {(double)m->gradients, (double)m->next_curvature};
    TRY(archive->pass(archive, "counts", 2, counts));
    TRY(first_guess_exchange(&m->guess, archive));
    if (archive->reads && archive->complete) {
        m->gradients = archive_count(counts[0], INT32_MAX);
        m->next_curvature = archive_count(counts[1], INT32_MAX);
    }
    return OK;
}

bool compact_model_suits(const Run *run) {
    const Set *set = run->term->set;
    return run->settings.order == 1 && set->dim >= LARGE && set_is_box(set);
}

Code compact_model_create(Run *run, const WorkingSet *working, Model **out) {
    const Index dim = run->objective->dim;
    CompactModel *m = NULL;
    RESERVE(run->context, m, 1);
    RESERVE(run->context, m->step, dim);
    RESERVE(run->context, m->change, dim);
    TRY(first_guess_create(run->context, dim, &m->guess));
    m->model = (Model){run,
                       working,
                       review,
                       build,
                       observe,
                       learn,
                       exchange,
                       .metric = &m->guess.compact->metric,
                       .growth = {.least = dim},
                       .slowest = INFINITY,
                       .step_cost = INFINITY,
                       .patience = PATIENCE,
                       .attempts = ATTEMPTS};
    *out = &m->model;
    return OK;
}
