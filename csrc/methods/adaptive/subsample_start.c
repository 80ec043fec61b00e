/* Runs a method on a sample, under a driver of its own. */
#include "methods/adaptive/subsample_start.h"

#include "driver/certificate.h"

enum {
    REDUCTION = 16, /* so that its whole solve costs about one pass */
    LEAST_ROWS = 400,
    MAX_EPOCHS = 8
};
/* The sample's solve ends when an epoch lowers f by less than this share: Newton's method is then
 * about as near to the sample's minimiser as that is to the true one. */
static const double SMALL_FALL = 0.03;

static Code stop_when_near(Driver *driver, const Snapshot *snapshot) {
    const double before = driver->history[driver->rows - 2].value;
    const double fall = before - snapshot->value;
    return fall < SMALL_FALL * fabs(before) ? context_stop(driver->context, CALLBACK) : OK;
}

/* Leaves `*answer` NULL if there is no sample to be had. */
static Code solve_sample(const Driver *driver, Code (*method)(Driver *, const double *),
                         const double *start, double **answer) {
    Context *context = driver->context;
    Objective *part = NULL;
    TRY(driver->objective->subsample(driver->objective, driver->objective->n / REDUCTION, &part));
    if (!part) {
        return OK;
    }
    Driver inner = {.context = context,
                    .objective = part,
                    .set = driver->set,
                    .order = 1,
                    .tol = SMALL_FALL,
                    .max_epochs = MAX_EPOCHS,
                    .free_start = true,
                    .callback = stop_when_near};
    TRY(exact_source_create(part, driver->set, &inner.source));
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
static bool is_worthwhile(const Driver *driver) {
    const Objective *objective = driver->objective;
    const Index *limits = driver->context->limits;
    const Index rows = objective->n / REDUCTION;
    return driver->free_start && driver->set->project && objective->subsample &&
           rows >= LEAST_ROWS && driver->max_epochs > 0 && limits[COUNT_ORACLE] == INT64_MAX &&
           index_min(limits[COUNT_VALUES], limits[COUNT_GRADIENTS]) / 8 >= objective->n;
}

Code subsample_start(Driver *driver, Code (*method)(Driver *, const double *), Snapshot *first) {
    double *answer = NULL;
    if (is_worthwhile(driver)) {
        TRY(solve_sample(driver, method, first->x, &answer));
    }
    if (!answer) {
        return driver_evaluate(driver, first);
    }
    /* A sample can mislead, so its answer must beat the plain start on the whole sum. */
    double plain = NAN;
    TRY(driver->objective->evaluate(driver->objective, first->x, &plain, NULL));
    Snapshot trial = *first;
    trial.x = answer;
    TRY(driver->source->value(driver->source, &trial));
    if (!(trial.value < plain)) {
        return driver_evaluate(driver, first);
    }
    vector_copy(first->size, answer, first->x);
    trial.x = first->x;
    *first = trial;
    TRY(driver->source->gradient(driver->source, first));
    return certify(driver, first);
}
