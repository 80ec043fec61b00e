/* Creating, running, stopping and freeing a Solver. */
#include "problems.h"

static const Problem LASSO = {.shape = &l1_ball};

/* With X = I, least squares is a projection: here, soft thresholding. */
static void the_lasso_of_an_identity_has_its_closed_form_at_each_level(void) {
    const double identity[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    const double targets[] = {3.0, -2.0, 0.5};
    const double squares[] = {1.0 / 3, 1.0 / 3, 1.0 / 3};
    const struct {
        double level, x[3];
    } cases[] = {{3.0, {2.0, -1.0, 0.0}}, {4.9, {2.8, -1.8, 0.3}}, {0.5, {0.5, 0.0, 0.0}},
                 {0.0, {0.0, 0.0, 0.0}},  {2.0, {1.5, -0.5, 0.0}}, {9.0, {3.0, -2.0, 0.5}}};
    Context context = test_context();
    const LinearData data = {.matrix = matrix_dense(3, 3, identity, 3),
                             .loss = loss_find("squared"),
                             .outputs = 1,
                             .targets = targets,
                             .column_squares = squares};
    Settings settings = settings_default();
    settings.tol = 1e-12;
    Objective *objective = NULL;
    Set *set = NULL;
    Solver *solver = NULL;
    CHECK(linear_model_create(&context, &data, &objective) == OK);
    CHECK(l1_ball_create(&context, 3, 1.0, NULL, false, &set) == OK);
    CHECK(solver_create(objective, set, &settings, &solver) == OK);
    CHECK(solver_result(solver)->best.x == NULL);
    for (int i = 0; i < COUNT(cases); i++) {
        describe("level %g", cases[i].level);
        CHECK(solver_set_level(solver, cases[i].level) == OK);
        CHECK(solver_run(solver, NULL, false) == OK && outcome_is_success(context.outcome));
        CHECK_AT_MOST(vector_distance(3, solver_result(solver)->best.x, cases[i].x), 1e-9);
    }
    solver_free(solver);
    CHECK(context.bytes == 0 && context.blocks == NULL);
}

static void freeing_null_does_nothing(void) { solver_free(NULL); }

static void check_refused(Fixture *f, Set *set, Settings settings, const char *cause) {
    Solver *solver = (Solver *)f; /* a failure must clear it */
    describe("%s", cause);
    CHECK(solver_create(f->objective, set, &settings, &solver) == ERROR_INPUT);
    CHECK(solver == NULL);
    CHECK(strstr(f->context.message, cause) != NULL);
}

static void a_problem_that_does_not_fit_together_is_refused(void) {
    Fixture f = fixture_new((Problem){&l1_ball, .black_box = true, .values_only = true}, 1.0);
    Context other = test_context();
    Set *set = NULL;
    CHECK(fixture_state(&f) == OK);
    CHECK(l2_ball_create(&f.context, DIM + 1, 1.0, &set) == OK);
    check_refused(&f, set, f.settings, "size");
    CHECK(l2_ball_create(&other, DIM, 1.0, &set) == OK);
    check_refused(&f, set, f.settings, "context");
    Settings settings = f.settings;
    settings.method = METHODS;
    check_refused(&f, f.set, settings, "method");
    for (int order = -1; order <= 2; order++) { /* this objective has no gradients */
        settings = f.settings;
        settings.order = order;
        if (order != 0) {
            check_refused(&f, f.set, settings, "order");
        }
    }
    memory_release_all(&other);
    fixture_close(&f);
}

static void the_method_for_completion_refuses_other_objectives(void) {
    Fixture f = fixture_new((Problem){&nuclear_ball, .method = METHOD_COMPLETION}, 1.0);
    CHECK(fixture_solve(&f) == ERROR_INPUT && strstr(f.context.message, "completion"));
    fixture_close(&f);
}

static void a_set_with_no_radius_keeps_its_size(void) {
    const Shape *const shapes[] = {&birkhoff, &convex_hull};
    for (int i = 0; i < 2 * KINDS; i++) {
        Problem problem = kinds[i / 2];
        problem.shape = shapes[i % 2];
        Fixture f = fixture_new(problem, 1.0);
        CHECK(fixture_solve(&f) == OK);
        check_solved(&f, 2e-6);
        CHECK(solver_set_level(f.solver, 2.0) == ERROR_INPUT &&
              strstr(f.context.message, "radius"));
        CHECK(solver_run(f.solver, NULL, false) == OK);
        check_solved(&f, 2e-6);
        fixture_close(&f);
    }
}

static void a_bad_level_changes_nothing(void) {
    const double levels[] = {-1.0, NAN, INFINITY};
    Fixture f = fixture_new(LASSO, 1.0);
    CHECK(fixture_open(&f) == OK);
    for (int i = 0; i < COUNT(levels); i++) {
        CHECK(solver_set_level(f.solver, levels[i]) == ERROR_INPUT);
        CHECK(solver_run(f.solver, NULL, false) == OK);
        check_solved(&f, 1e-6);
    }
    fixture_close(&f);
}

static void a_run_after_a_success_has_nothing_to_do(void) {
    Fixture f = fixture_new(LASSO, 2.0);
    CHECK(fixture_solve(&f) == OK && solver_result(f.solver)->epoch > 0);
    double first[DIM];
    vector_copy(DIM, answer_of(&f)->x, first);
    CHECK(solver_run(f.solver, NULL, false) == OK);
    check_solved(&f, 1e-6);
    CHECK(solver_result(f.solver)->rows == 1 && vector_equal(DIM, first, answer_of(&f)->x));
    CHECK(f.context.counts[COUNT_GRADIENTS] <= ROWS);
    fixture_close(&f);
}

static void any_run_may_have_a_start_of_its_own(void) {
    double start[DIM];
    for (int kind = 0; kind < KINDS; kind++) {
        for (const Shape *const *shape = levelled_shapes; *shape; shape++) {
            Problem problem = kinds[kind];
            problem.shape = *shape;
            Fixture f = fixture_new(problem, 1.0);
            CHECK(fixture_open(&f) == OK);
            for (int turn = 0; turn < 2; turn++) {
                random_direction(&f.context.random, DIM, start);
                vector_scale(DIM, 3.0, start);
                CHECK(solver_run(f.solver, start, true) == OK);
                check_solved(&f, 2e-6);
            }
            CHECK(solver_run(f.solver, answer_of(&f)->x, false) == OK); /* its own array */
            check_solved(&f, 2e-6);
            fixture_close(&f);
        }
    }
}

/* Each run has the budget afresh, and goes on from the best point of the last. */
static void check_budget(Fixture *f, Outcome exhausted) {
    CHECK(fixture_solve(f) == OK && f->context.outcome == exhausted);
    for (int runs = 0; runs < 200 && f->context.outcome == exhausted; runs++) {
        const double before = answer_of(f)->value;
        check_feasible(f);
        for (int counter = 0; counter < COUNTERS; counter++) {
            CHECK(f->context.counts[counter] <= f->settings.limits[counter]);
        }
        CHECK(solver_run(f->solver, NULL, false) == OK);
        CHECK_AT_MOST(answer_of(f)->value, before * (1.0 + 1e-12));
    }
    check_solved(f, 2e-6);
}

static void runs_that_a_budget_ends_add_up_to_a_solve(void) {
    const struct {
        Problem problem;
        Index limit;
        Counter counter;
        Outcome outcome;
    } cases[] = {
        {{&l1_ball, .logistic = true}, 3 * ROWS, COUNT_GRADIENTS, MAX_NJEV},
        {{&l2_ball, .logistic = true, .black_box = true}, 8 * ROWS, COUNT_GRADIENTS, MAX_NJEV},
        {{&box, .black_box = true, .values_only = true}, 150 * ROWS, COUNT_VALUES, MAX_NFEV},
        {{&ellipsoid, .logistic = true}, 20, COUNT_ORACLE, MAX_NLO}};
    for (int i = 0; i < COUNT(cases); i++) {
        Fixture f = fixture_new(cases[i].problem, 2.0);
        f.settings.limits[cases[i].counter] = cases[i].limit;
        check_budget(&f, cases[i].outcome);
        fixture_close(&f);
    }
    Fixture f = fixture_new((Problem){&group_ball, .logistic = true, .intercept = true}, 2.0);
    f.settings.max_epochs = 1;
    check_budget(&f, MAX_ITER);
    fixture_close(&f);
}

/* Wherever in a step the budget ends, the next run must not trust what was half done. */
static void a_run_may_be_cut_short_anywhere(void) {
    for (int i = 0; i < 2 * KINDS; i++) {
        Problem problem = kinds[i / 2];
        problem.shape = i % 2 ? &ellipsoid : &l1_ball;
        const Counter counter = i % 2 ? COUNT_ORACLE : COUNT_VALUES;
        const Index step = i % 2 ? 1 : ROWS;
        bool cut = true;
        for (Index limit = step; cut; limit += step + limit / 4) {
            Fixture f = fixture_new(problem, 2.0);
            f.settings.limits[counter] = limit;
            CHECK(fixture_solve(&f) == OK);
            cut = !outcome_is_success(f.context.outcome);
            check_feasible(&f);
            CHECK(fixture_move(&f, 1.0) == OK);
            check_feasible(&f);
            CHECK(fixture_move(&f, 3.0) == OK);
            check_feasible(&f);
            fixture_close(&f);
        }
    }
}

static void with_no_time_the_answer_is_still_a_point_of_the_set(void) {
    Fixture f = fixture_new((Problem){.shape = &simplex}, 2.0);
    f.settings.max_time = 0.0;
    CHECK(fixture_solve(&f) == OK && f.context.outcome == MAX_TIME);
    check_feasible(&f);
    CHECK(fixture_move(&f, 1.0) == OK && f.context.outcome == MAX_TIME);
    check_feasible(&f);
    fixture_close(&f);
}

typedef struct {
    Index calls, stop_at;
    Code code;    /* to stop with */
    bool in_step; /* every call came with its own epoch's row of the history */
} Watcher;

static Code watch(const Run *run, const Snapshot *snapshot) {
    Watcher *watcher = run->settings.callback_data;
    watcher->in_step = watcher->in_step && run->epoch == ++watcher->calls &&
                       run->history[run->epoch].value == snapshot->value;
    if (watcher->calls != watcher->stop_at) {
        return OK;
    }
    return watcher->code == STOPPED ? context_stop(run->context, CALLBACK) : watcher->code;
}

static void a_callback_sees_each_epoch_and_may_stop_or_fail(void) {
    for (int i = 0; i < 2 * KINDS; i++) {
        Problem problem = kinds[i / 2];
        problem.shape = &l1_ball;
        problem.logistic = true;
        Watcher watcher = {0, 1, i % 2 ? ERROR_HOST : STOPPED, true};
        Fixture f = fixture_new(problem, 3.0);
        f.settings.callback = watch;
        f.settings.callback_data = &watcher;
        CHECK(fixture_solve(&f) == (i % 2 ? ERROR_HOST : OK));
        CHECK(watcher.calls == 1 && (i % 2 || f.context.outcome == CALLBACK));
        check_feasible(&f);
        watcher.calls = watcher.stop_at = 0;
        CHECK(solver_run(f.solver, NULL, false) == OK);
        check_solved(&f, 2e-6);
        CHECK(watcher.in_step && watcher.calls == solver_result(f.solver)->rows - 1);
        fixture_close(&f);
    }
}

const Test life_cycle_tests[] = {TEST(the_lasso_of_an_identity_has_its_closed_form_at_each_level),
                                 TEST(freeing_null_does_nothing),
                                 TEST(a_problem_that_does_not_fit_together_is_refused),
                                 TEST(the_method_for_completion_refuses_other_objectives),
                                 TEST(a_set_with_no_radius_keeps_its_size),
                                 TEST(a_bad_level_changes_nothing),
                                 TEST(a_run_after_a_success_has_nothing_to_do),
                                 TEST(any_run_may_have_a_start_of_its_own),
                                 TEST(runs_that_a_budget_ends_add_up_to_a_solve),
                                 TEST(a_run_may_be_cut_short_anywhere),
                                 TEST(with_no_time_the_answer_is_still_a_point_of_the_set),
                                 TEST(a_callback_sees_each_epoch_and_may_stop_or_fail),
                                 {NULL, NULL}};
