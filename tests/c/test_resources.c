/* Memory and threads. */
#include "problems.h"

/* The levels repeat, so the first fifty have reserved all that is needed, but for a last
 * doubling of some list. A leak at each level would make four times as much. */
static void check_steady(Fixture *f) {
    size_t early = 0;
    CHECK(fixture_open(f) == OK);
    for (int i = 0; i < 200; i++) {
        CHECK(fixture_move(f, 0.25 * (1 + i % 10)) == OK);
        early = i < 50 && f->context.bytes > early ? f->context.bytes : early;
    }
    CHECK_AT_MOST((double)f->context.bytes, 2.0 * (double)early);
}

static void memory_does_not_grow_over_200_levels(void) {
    const Shape *const shapes[] = {&l1_ball, &box, &group_ball, &nuclear_ball, &ellipsoid};
    for (int i = 0; i < KINDS * COUNT(shapes); i++) {
        Problem problem = kinds[i % KINDS];
        problem.shape = shapes[i / KINDS];
        Fixture f = fixture_new(problem, 1.0);
        f.settings.tol = 1e-4;
        check_steady(&f);
        fixture_close(&f);
    }
}

static void memory_does_not_grow_in_any_method(void) {
    for (Method method = METHOD_ARCS; method < METHOD_COMPLETION; method++) {
        Fixture f = fixture_new(
            (Problem){&l1_ball, .method = method, .values_only = method >= METHOD_ZO_FW}, 1.0);
        f.settings.tol = 0.5;
        check_steady(&f);
        fixture_close(&f);
    }
}

static void memory_does_not_grow_over_runs_of_one_epoch(void) {
    for (int i = 0; i < 2 * KINDS; i++) {
        Problem problem = kinds[i / 2];
        problem.shape = i % 2 ? &ellipsoid : &l1_ball;
        Fixture f = fixture_new(problem, 1.0);
        f.settings.tol = 1e-12;
        f.settings.max_epochs = 1;
        check_steady(&f);
        fixture_close(&f);
    }
}

/* Fails the first allocation of two runs, then the second, and so on until none is left. After
 * each failure the solver must still be able to run. */
static void check_allocations(Problem problem, double tolerance) {
    bool failed = true;
    for (Index allowed = 0; failed; allowed++) {
        Fixture f = fixture_new(problem, 0.5);
        f.settings.tol = tolerance;
        f.context.allocations_left = allowed;
        Code code = fixture_solve(&f);
        code = code == OK ? fixture_move(&f, 0.8) : code;
        failed = f.context.allocations_left < 0;
        CHECK(code == (failed ? ERROR_MEMORY : OK));
        CHECK(!failed || strstr(f.context.message, "out of memory"));
        if (failed && f.solver) {
            CHECK(fixture_move(&f, 0.6) == OK);
            check_solved(&f, 2.0 * tolerance);
        }
        fixture_close(&f);
        CHECK(f.context.bytes == 0);
    }
}

static void any_allocation_may_fail(void) {
    for (const Shape *const *shape = levelled_shapes; *shape; shape++) {
        check_allocations((Problem){*shape, .logistic = true, .intercept = true}, 1e-4);
    }
    for (int kind = 0; kind < KINDS; kind++) {
        Problem problem = kinds[kind];
        problem.shape = &l1_ball;
        problem.sparse = true;
        check_allocations(problem, 1e-4);
    }
    for (Method method = METHOD_ARCS_THEORY; method < METHOD_COMPLETION; method++) {
        check_allocations(
            (Problem){&l1_ball, .method = method, .values_only = method >= METHOD_ZO_FW}, 0.1);
    }
}

static void a_limit_on_memory_is_kept(void) {
    Fixture f = fixture_new((Problem){.shape = &l1_ball}, 1.0);
    CHECK(fixture_open(&f) == OK);
    f.context.byte_limit = f.context.peak_bytes + 1000;
    CHECK(solver_run(f.solver, NULL, false) == ERROR_MEMORY);
    CHECK(f.context.peak_bytes <= f.context.byte_limit);
    fixture_close(&f);
}

static void the_thread_count_changes_no_bit(void) {
    for (int i = 0; i < 4; i++) {
        const Problem problem = {&l1_ball,        .logistic = true,     .intercept = i % 2,
                                 .sparse = i / 2, .by_columns = i == 1, .rows = MAX_ROWS};
        Fixture one = fixture_new(problem, 1.0);
        Fixture many = fixture_new(problem, 1.0);
        many.context.threads = 3;
        CHECK(fixture_solve(&one) == OK && fixture_move(&one, 2.0) == OK);
        CHECK(fixture_solve(&many) == OK && fixture_move(&many, 2.0) == OK);
        check_solved(&many, 1e-6);
        CHECK(vector_equal(DIM, answer_of(&one)->x, answer_of(&many)->x));
        CHECK(answer_of(&one)->value == answer_of(&many)->value);
        CHECK(answer_of(&one)->gap == answer_of(&many)->gap);
        CHECK(memcmp(one.context.counts, many.context.counts, sizeof one.context.counts) == 0);
        fixture_close(&one);
        fixture_close(&many);
    }
}

const Test resource_tests[] = {TEST(memory_does_not_grow_over_200_levels),
                               TEST(memory_does_not_grow_in_any_method),
                               TEST(memory_does_not_grow_over_runs_of_one_epoch),
                               TEST(any_allocation_may_fail),
                               TEST(a_limit_on_memory_is_kept),
                               TEST(the_thread_count_changes_no_bit),
                               {NULL, NULL}};
