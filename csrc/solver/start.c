/* Brings a start into the set. */
#include "solver/start.h"

#include "base/memory.h"
#include "condg/condg.h"

static Code keep(Run *run, double *x) {
    Snapshot unknown = {.size = run->objective->dim, .value = NAN, .gap = INFINITY};
    unknown.x = x;
    return run_keep(run, &unknown);
}

Code start_enter(Run *run, const double *start, bool outside, double *x) {
    if (start) {
        vector_copy(run->objective->dim, start, x);
    } else {
        vector_fill(run->objective->dim, 0.0, x);
    }
    CondG condg = {0};
    const Code code = outside || !start ? condg_enter(&condg, run->term, start != NULL, x) : OK;
    const bool polytope = run->term->set->constraints != NULL; /* it knows a point of its own */
    if (code == STOPPED && !polytope && run->context->counts[COUNT_ORACLE] == 0) {
        return FAIL(run->context, ERROR_INPUT,
                    "the budget ended before the oracle could give a point of the set; max_nlo "
                    "must be at least 1");
    }
    if (code == OK || code == STOPPED || (code == ERROR_HOST && polytope)) {
        TRY(keep(run, x));
    }
    if (code != STOPPED) {
        return code;
    }
    run_note(run, "The solve ended in the search for a start: x is only a point of the set.");
    /* Go on as from any start, for an objective that has its value before it looks at the clock. */
    return run->context->outcome == MAX_TIME ? OK : STOPPED;
}

Code start_from_answer(Run *run, double level, double *x, bool *moved) {
    const Set *set = run->term->set;
    const Index dim = run->objective->dim;
    vector_copy(dim, run->best.x, x);
    *moved = set->radius < level || (set->radius > level && set->lacks_origin);
    if (*moved && level == 0.0) {
        return start_enter(run, NULL, true, x);
    }
    vector_scale(dim, *moved ? set->radius / level : 1.0, x);
    for (Index j = 0; *moved && j < dim; j++) { /* against rounding */
        x[j] = clamp(x[j], set_lower(set, j), set_upper(set, j));
    }
    return keep(run, x);
}
