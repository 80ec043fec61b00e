/* The table of methods, and the set-up that they share. */
#include "solver/solver.h"

#include "base/memory.h"
#include "methods/arcs.h"
#include "methods/completion.h"
#include "methods/baselines/baselines.h"

typedef struct {
    const char *name;
    Code (*run)(Driver *driver, const double *start);
    Index default_epochs;
} Method;

static Code arcs_default(Driver *driver, const double *start) {
    driver->adaptive = true;
    const bool measured = driver->objective->curvature && driver->order == 1;
    return measured ? arcs_measured(driver, start) : arcs_learned(driver, start);
}

/* The epochs of STORC and SVRF grow geometrically, so they get few. */
static const Method METHODS[] = {
    {"arcs", arcs_default, 10000}, {"arcs-theory", arcs_theory, 100},
    {"cgs", cgs_run, 1000},        {"scgs", scgs_run, 1000},
    {"storc", storc_run, 20},      {"spider-cgs", spider_cgs_run, 1000},
    {"fw", fw_run, 10000},         {"away-fw", away_fw_run, 10000},
    {"bpcg", bpcg_run, 10000},     {"sfw", sfw_run, 10000},
    {"svrf", svrf_run, 10},
};

static Code run(const Method *method, Driver *driver, const double *start) {
    if (driver->order == 1) {
        TRY(exact_source_create(driver->objective, driver->set, &driver->source));
        return method->run(driver, start);
    }
    /* The cube root of the precision balances truncation against rounding. */
    const double size =
        larger(smaller(driver->set->diameter, 1.0), vector_largest(driver->objective->dim, start));
    const double smoothing = driver_option(driver, "smoothing", 6e-6 * (size > 0.0 ? size : 1.0));
    TRY(coordinate_source_create(driver->objective, driver->set, smoothing, &driver->source));
    return method->run(driver, start);
}

/* Makes the start a point of the set, and the answer until there is a better one. */
static Code enter(Driver *driver, const double *start, bool outside, double **point) {
    const Index dim = driver->objective->dim;
    RESERVE(driver->context, *point, dim);
    if (start) {
        vector_copy(dim, start, *point);
    }
    CondG condg = {0};
    const Code code =
        outside || !start ? condg_enter(&condg, driver->set, start != NULL, *point) : OK;
    const bool polytope = driver->set->constraints != NULL; /* it knows a point of its own */
    if (code == STOPPED && !polytope && driver->context->counts[COUNT_ORACLE] == 0) {
        return FAIL(driver->context, ERROR_INPUT,
                    "the budget ended before the oracle could give a point of the set; max_nlo "
                    "must be at least 1");
    }
    const Snapshot unknown = {.size = dim, .x = *point, .value = NAN, .gap = INFINITY};
    if (code == OK || code == STOPPED || (code == ERROR_HOST && polytope)) {
        TRY(driver_keep(driver, &unknown));
    }
    if (code != STOPPED) {
        return code;
    }
    driver_note(driver, "The solve ended in the search for a start: x is only a point of the set.");
    /* Go on as from any start, for an objective that has its value before it looks at the clock. */
    return driver->context->outcome == MAX_TIME ? OK : STOPPED;
}

/* A polytope's own start rests on a guess at its units, which residue can mislead. If f is not
 * finite there, the origin's projection in the user's units is tried. */
static Code start_and_run(const Method *method, Driver *driver, const double *start, bool outside) {
    double *point = NULL;
    TRY(enter(driver, start, outside, &point));
    const Code code = run(method, driver, point);
    if (start || !driver->set->constraints || driver->rows > 0 || code != STOPPED ||
        driver->context->outcome != NON_FINITE) {
        return code;
    }
    double *origin = NULL;
    RESERVE(driver->context, origin, driver->objective->dim);
    driver->context->outcome = RUNNING;
    TRY(enter(driver, origin, true, &point));
    return run(method, driver, point);
}

Code methods_solve(Driver *driver, const char *name, const double *start, bool outside) {
    if (strcmp(name, "arcs-low-rank") == 0) { /* it must not meet the dense vectors below */
        return arcs_low_rank(driver);
    }
    for (size_t i = 0; i < sizeof METHODS / sizeof *METHODS; i++) {
        if (strcmp(METHODS[i].name, name) == 0) {
            if (driver->max_epochs < 0) {
                driver->max_epochs = METHODS[i].default_epochs;
            }
            return start_and_run(METHODS + i, driver, start, outside);
        }
    }
    return FAIL(driver->context, ERROR_INPUT, "unknown method '%s'", name);
}
