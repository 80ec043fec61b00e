/* Runs a method on a sample, in a run of its own. */
#include "methods/adaptive/subsample_start.h"

#include "driver/certificate.h"

enum {
    REDUCTION = 24, /* so that its whole solve costs about one pass */
    LEAST_REDUCTION = 16,
    LEAST_ROWS = 400,
    ENOUGH_ROWS = 500, /* below which the lesser reduction holds */
    MAX_EPOCHS = 8
};
/* The sample's solve ends when an epoch lowers f by less than this share: Newton's method is then
 * about as near to the sample's minimiser as that is to the true one. */
static const double SMALL_FALL = 0.03;

static Code stop_when_near(const Run *run, const Snapshot *snapshot) {
    const double before = run->history[run->rows - 2].value;
    const double fall = before - snapshot_total(snapshot);
    return fall < SMALL_FALL * fabs(before) ? context_stop(run->context, CALLBACK) : OK;
}

/* Leaves `*answer` NULL if there is no sample to be had. */
static Code solve_sample(const Run *run, Code (*method)(Run *, const double *), const double *start,
                         double **answer) {
    Context *context = run->context;
    const Index n = run->objective->n;
    const Index rows = index_max(n / REDUCTION, index_min(n / LEAST_REDUCTION, ENOUGH_ROWS));
    Objective *part = NULL;
    TRY(run->objective->subsample(run->objective, rows, &part));
    if (!part) {
        return OK;
    }
    Run inner = {context, part, run->term, settings_default(), .free_start = true};
    inner.settings.tol = SMALL_FALL;
    inner.settings.max_epochs = MAX_EPOCHS;
    inner.settings.callback = stop_when_near;
    const Code code = method(&inner, start);
    const bool spent = context->outcome >= MAX_TIME && context->outcome <= MAX_NLO;
    if (code != STOPPED || spent) {
        return code;
    }
    context->outcome = RUNNING;
    *answer = inner.best.x;
    return OK;
}

/* The sample must not eat a budget that would otherwise have paid for a gap. On a set known only
 * by its oracle, the oracle is the main cost, and a sample does not reduce it. */
static bool is_worthwhile(const Run *run) {
    const Objective *objective = run->objective;
    const Index *limits = run->context->limits;
    const Index rows = objective->n / LEAST_REDUCTION;
    return run->free_start && !run->settings.without_growth && run->term->set->projection &&
           run->settings.order == 1 && objective->subsample && rows >= LEAST_ROWS &&
           run->settings.max_epochs > 0 && limits[COUNT_ORACLE] == INT64_MAX &&
           index_min(limits[COUNT_VALUES], limits[COUNT_GRADIENTS]) / 8 >= objective->n;
}

Code subsample_start(Run *run, Code (*method)(Run *, const double *), Snapshot *first) {
    double *answer = NULL;
    if (is_worthwhile(run)) {
        TRY(solve_sample(run, method, first->x, &answer));
    }
    if (!answer) {
        return driver_evaluate(run, first);
    }
    /* A sample can mislead, so its answer must beat the plain start on the whole sum. */
    double plain = run->objective->null_value;
    if (plain == 0.0 || vector_largest(first->size, first->x) > 0.0) {
        TRY(run->objective->evaluate(run->objective, first->x, &plain, NULL));
    }
    Snapshot trial = *first;
    trial.x = answer;
    TRY(run->source->value(run->source, &trial));
    if (!(trial.value + term_rise(run->term, first->x, answer) < plain)) {
        return driver_evaluate(run, first);
    }
    vector_copy(first->size, answer, first->x);
    trial.x = first->x;
    *first = trial;
    TRY(run->source->gradient(run->source, first));
    return certify(run, first);
}
