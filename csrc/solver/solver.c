/* The table of methods, and the life cycle that they share. */
#include "solver/solver.h"

#include "base/memory.h"
#include "methods/costly/costly.h"
#include "methods/methods.h"
#include "sets/penalty.h"
#include "solver/start.h"

struct Solver {
    Run run;
    Term term;
    double *start;
    double answered_level; /* that of the last run */
    double ridge_factor, answered_factor;
    Index runs;
    bool settled;   /* it converged, at the point where f was last evaluated */
    bool cut_short; /* it failed, and not just by being stopped between epochs */
};

/* The epochs of STORC and SVRF grow geometrically, so they get few. */
static const struct {
    MethodFunction *run;
    Index epochs;
} TABLE[METHODS] = {
    [METHOD_ARCS] = {arcs_adaptive, 10000}, [METHOD_ARCS_THEORY] = {arcs_theory, 1000},
    [METHOD_CGS] = {cgs_run, 1000},         [METHOD_SCGS] = {scgs_run, 1000},
    [METHOD_STORC] = {storc_run, 20},       [METHOD_SPIDER_CGS] = {spider_cgs_run, 1000},
    [METHOD_FW] = {fw_run, 10000},          [METHOD_AWAY_FW] = {away_fw_run, 10000},
    [METHOD_BPCG] = {bpcg_run, 10000},      [METHOD_SFW] = {sfw_run, 10000},
    [METHOD_SVRF] = {svrf_run, 10},         [METHOD_ASFW] = {asfw_run, 10000},
    [METHOD_VARAG] = {varag_run, 1000},     [METHOD_ZO_FW] = {zo_fw_run, 300},
    [METHOD_ZO_CGS] = {zo_cgs_run, 1000},   [METHOD_COMPLETION] = {arcs_completion, 1000},
};

Code solver_create(Objective *objective, Set *set, const Settings *settings, Solver **out) {
    Context *context = objective->context;
    *out = NULL;
    if (set->dim != objective->dim || set->context != context) {
        return FAIL(context, ERROR_INPUT, "the set and the objective differ in size or in context");
    }
    if ((unsigned)settings->method >= METHODS) {
        return FAIL(context, ERROR_INPUT, "there is no method number %d", (int)settings->method);
    }
    if (!(settings->order == 1 ? objective->has_gradients
                               : settings->order == 0 && objective->has_values)) {
        return FAIL(context, ERROR_INPUT, "the objective has no oracle of order %d",
                    settings->order);
    }
    if (isinf(set->diameter) && set->lmo_near && settings->method != METHOD_ARCS) {
        return FAIL(context, ERROR_INPUT,
                    "the set is unbounded, and the published methods need a bounded one; bound "
                    "it, or use the default method");
    }
    if (set->costly && settings->method != METHOD_ARCS) {
        return FAIL(context, ERROR_INPUT,
                    "the published methods ask the oracle for directions that are not gradients, "
                    "which costly=True forbids; use method=\"arcs\", or costly=False");
    }
    if (settings->method == METHOD_VARAG && !set->projection) {
        return FAIL(context, ERROR_INPUT,
                    "method \"varag\" needs a set that can project, and this one has only a linear "
                    "oracle; \"arcs-theory\" is the same loop with no need to project");
    }
    if ((settings->method == METHOD_ZO_FW || settings->method == METHOD_ZO_CGS) &&
        settings->order != 0) {
        return FAIL(context, ERROR_INPUT,
                    "\"zo-fw\" and \"zo-cgs\" use values alone, so order must be 0");
    }
    if (!isnan(settings->directions) && (settings->order != 0 || set->costly)) {
        return FAIL(context, ERROR_INPUT,
                    "directions are for a solve from values alone, with no jac or with order=0, "
                    "and on a set that is not costly");
    }
    Solver *solver = NULL;
    RESERVE(context, solver, 1);
    solver->term.set = set;
    solver->ridge_factor = solver->answered_factor = 1.0;
    solver->run = (Run){context, objective, &solver->term, .settings = *settings};
    if (settings->max_epochs < 0) {
        solver->run.settings.max_epochs = TABLE[settings->method].epochs;
    }
    *out = solver;
    return OK;
}

Code solver_penalise(Solver *solver, Set *ball, double strength) {
    const Run *run = &solver->run;
    const Method method = run->settings.method;
    if ((method != METHOD_ARCS && method != METHOD_COMPLETION) || run->best.x) {
        return FAIL(run->context, ERROR_INPUT,
                    "only the default method takes a penalty, and only before its first run");
    }
    TRY(method == METHOD_ARCS ? penalty_prepare(ball, solver->term.set) : OK);
    solver->term.penalty = ball;
    solver->term.on_loss = run->objective->is_loss;
    return solver_set_level(solver, strength);
}

Code solver_set_level(Solver *solver, double level) { return term_set_level(&solver->term, level); }

Code solver_scale_ridge(Solver *solver, double factor) {
    const Run *run = &solver->run;
    if (!run->objective->scale_ridge || !(factor > 0.0 && isfinite(factor))) {
        return FAIL(run->context, ERROR_INPUT,
                    "only a linear model's ridge term can be scaled, by a finite, positive factor");
    }
    solver->ridge_factor = factor;
    return OK;
}

/* A resumed method does this itself, and corrects its snapshot. */
static void pass_on_ridge(const Run *run) {
    if (run->objective->scale_ridge && !run->resumed) {
        run->objective->scale_ridge(run->objective, run->ridge_factor, NULL, NULL, NULL);
    }
}

/* The default makes its own source. The published methods use the paper's. */
static Code launch(Run *run, const double *start) {
    const Settings *settings = &run->settings;
    run->resumed = run->resumed && (!run->revised || settings->method == METHOD_ARCS);
    pass_on_ridge(run);
    if (settings->method != METHOD_ARCS && settings->order == 0) {
        /* The cube root of the precision balances truncation against rounding. */
        const double size = larger(smaller(run->term->set->diameter, 1.0),
                                   vector_largest(run->objective->dim, start));
        const double smoothing = given_or(settings->smoothing, 6e-6 * (size > 0.0 ? size : 1.0));
        TRY(coordinate_source_create(run->objective, run->term, smoothing, &run->source));
    } else if (settings->method != METHOD_ARCS && !run->source) {
        TRY(exact_source_create(run->objective, run->term, &run->source));
    }
    return TABLE[settings->method].run(run, start);
}

static Code start_and_launch(Solver *solver, const double *start, bool outside) {
    Run *run = &solver->run;
    const Index dim = run->objective->dim;
    RESERVE(run->context, solver->start, dim);
    if (run->term->set->costly) { /* the search for a start would ask for other directions */
        const double *given = start ? start : run->best.x;
        pass_on_ridge(run);
        return costly_run(run, given ? given : solver->start, given && !(start && outside));
    }
    if (!start && run->best.x) {
        bool moved = false;
        TRY(start_from_answer(run, solver->answered_level, solver->start, &moved));
        run->resumed = solver->settled && !moved;
        return launch(run, solver->start);
    }
    run->free_start = !start;
    TRY(start_enter(run, start, outside, solver->start));
    const Code code = launch(run, solver->start);
    if (!start_misled(run, code)) {
        return code;
    }
    TRY(start_again(run, solver->start));
    return launch(run, solver->start);
}

Code solver_run(Solver *solver, const double *start, bool outside) {
    Run *run = &solver->run;
    run_reset(run);
    run->levels_ahead = index_max(run->settings.levels - ++solver->runs, 0);
    run->ridge_factor = solver->ridge_factor;
    run->revised = solver->ridge_factor != solver->answered_factor;
    if (solver->cut_short) { /* perhaps halfway through an update */
        run->state = NULL;
        run->source = NULL;
        solver->term.decomposition = NULL;
    }
    /* Completion must not meet the dense vectors of a start. */
    const Code code = run->settings.method == METHOD_COMPLETION
                          ? arcs_completion(run, NULL)
                          : start_and_launch(solver, start, outside);
    solver->answered_level = solver->term.set->radius;
    solver->answered_factor = solver->ridge_factor;
    const Outcome outcome = code == STOPPED ? run->context->outcome : INTERRUPTED;
    /* Where the oracle is the cost, the answer is the point whose own gap was paid for. */
    const bool paid_for = run->term->set->costly && outcome == MAX_NLO;
    if (run->settings.method == METHOD_ARCS && !outcome_is_success(outcome) && !paid_for) {
        run_keep_lowest(run);
    }
    solver->settled =
        outcome == CONVERGED && run->source && run->source->exact && !run->locality.fresh;
    solver->cut_short = !outcome_is_success(outcome) && outcome != MAX_ITER && outcome != CALLBACK;
    return code == STOPPED ? OK : code;
}

const Run *solver_result(const Solver *solver) { return &solver->run; }

void solver_free(Solver *solver) {
    if (solver) {
        memory_release_all(solver->run.context);
    }
}
