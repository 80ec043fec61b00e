/* Runs that go on from the answer at another level. */
#include "problems.h"

/* Up, down, to zero, from zero, to where the constraint is idle, back, and far down. */
static const double LEVELS[] = {0.5, 0.6, 2.0, 1.9, 0.3, 0.0, 0.0, 1.0, 20.0, 30.0, 0.7, 1e-6, 1.5};

static void check_equals_cold(const Fixture *warm) {
    Fixture cold = fixture_new(warm->problem, warm->level);
    CHECK(fixture_solve(&cold) == OK);
    check_solved(&cold, 2e-6);
    CHECK_NEAR(answer_of(warm)->value, answer_of(&cold)->value, 2e-6 * answer_of(&cold)->value);
    fixture_close(&cold);
}

static void check_path(Problem problem) {
    Fixture f = fixture_new(problem, 1.0);
    CHECK(fixture_open(&f) == OK);
    for (int i = 0; i < COUNT(LEVELS); i++) {
        CHECK(fixture_move(&f, LEVELS[i]) == OK);
        check_solved(&f, 2e-6);
        check_equals_cold(&f);
    }
    fixture_close(&f);
}

static void warm_answers_equal_cold_ones_on_every_set(void) {
    for (int kind = 0; kind < KINDS; kind++) {
        for (const Shape *const *shape = levelled_shapes; *shape; shape++) {
            Problem problem = kinds[kind];
            problem.shape = *shape;
            check_path(problem);
        }
    }
}

static void a_set_that_was_made_at_level_zero_can_grow(void) {
    for (const Shape *const *shape = levelled_shapes; *shape; shape++) {
        if (*shape == &box || *shape == &shifted_box) { /* a point has no shape to scale */
            continue;
        }
        Fixture f = fixture_new((Problem){.shape = *shape}, 0.0);
        CHECK(fixture_solve(&f) == OK);
        check_solved(&f, 0.0);
        CHECK(fixture_move(&f, 1.0) == OK);
        check_solved(&f, 1e-6);
        fixture_close(&f);
    }
}

static void only_the_last_of_several_levels_counts(void) {
    for (const Shape *const *shape = levelled_shapes; *shape; shape++) {
        Fixture f = fixture_new((Problem){.shape = *shape}, 2.0);
        CHECK(fixture_solve(&f) == OK);
        CHECK(solver_set_level(f.solver, 0.0) == OK && solver_set_level(f.solver, 5.0) == OK);
        CHECK(fixture_move(&f, 1.0) == OK);
        check_solved(&f, 1e-6);
        fixture_close(&f);
    }
}

static void a_path_takes_fewer_gradients_than_its_cold_fits(void) {
    for (int black_box = 0; black_box < 2; black_box++) {
        const Problem problem = {&l1_ball, .logistic = true, .black_box = black_box};
        Fixture warm = fixture_new(problem, 1.0);
        Index saved = 0;
        CHECK(fixture_open(&warm) == OK);
        for (int i = 1; i <= 20; i++) {
            Fixture cold = fixture_new(problem, 0.2 * i);
            CHECK(fixture_solve(&cold) == OK && fixture_move(&warm, cold.level) == OK);
            saved += cold.context.counts[COUNT_GRADIENTS] - warm.context.counts[COUNT_GRADIENTS];
            fixture_close(&cold);
        }
        CHECK(saved > 0);
        fixture_close(&warm);
    }
}

const Test level_tests[] = {TEST(warm_answers_equal_cold_ones_on_every_set),
                            TEST(a_set_that_was_made_at_level_zero_can_grow),
                            TEST(only_the_last_of_several_levels_counts),
                            TEST(a_path_takes_fewer_gradients_than_its_cold_fits),
                            {NULL, NULL}};
