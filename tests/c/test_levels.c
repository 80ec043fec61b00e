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

static Code open_penalised(Fixture *f, double strength) {
    static double sides[2 * DIM];
    Set *everywhere = NULL;
    vector_fill(DIM, -INFINITY, sides);
    vector_fill(DIM, INFINITY, sides + DIM);
    TRY(fixture_state(f));
    TRY(box_create(&f->context, DIM, sides, sides + DIM, &everywhere));
    TRY(solver_create(f->objective, everywhere, &f->settings, &f->solver));
    return solver_penalise(f->solver, f->set, strength);
}

/* At a minimiser the dual norm of the gradient is within the strength, and <g, x> = -h(x). */
static void check_penalised_path(Problem problem) {
    static const double strengths[] = {1e3, 0.05, 0.01, 0.2};
    Fixture f = fixture_new(problem, 1.0);
    f.settings.tol = 1e-12;
    CHECK(open_penalised(&f, 1.0) == OK);
    for (int i = 0; i < COUNT(strengths); i++) {
        double gradient[DIM];
        CHECK(fixture_move(&f, strengths[i]) == OK && outcome_is_success(f.context.outcome));
        const Snapshot *answer = answer_of(&f);
        CHECK(f.objective->evaluate(f.objective, answer->x, NULL, gradient) == OK);
        CHECK_NEAR(vector_dot(DIM, gradient, answer->x), -answer->penalty, 1e-5);
        CHECK_AT_MOST(problem.shape->violation(answer->x, answer->penalty / strengths[i]), 1e-9);
        CHECK_AT_MOST(problem.shape->support(gradient), strengths[i] + 1e-5);
    }
    CHECK(solver_set_level(f.solver, 0.0) == ERROR_INPUT);
    fixture_close(&f);
}

static void the_level_of_a_penalty_is_its_strength(void) {
    const Shape *const balls[] = {&l1_ball, &weighted_l1_ball, &group_ball, &nuclear_ball};
    for (int kind = 0; kind < KINDS; kind++) {
        for (int i = 0; i < COUNT(balls); i++) {
            Problem problem = kinds[kind];
            problem.shape = balls[i];
            check_penalised_path(problem);
        }
    }
    Fixture f = fixture_new((Problem){.shape = &simplex}, 1.0);
    CHECK(open_penalised(&f, 1.0) == ERROR_INPUT);
    fixture_close(&f);
}

const Test level_tests[] = {TEST(the_level_of_a_penalty_is_its_strength),
                            TEST(warm_answers_equal_cold_ones_on_every_set),
                            TEST(a_set_that_was_made_at_level_zero_can_grow),
                            TEST(only_the_last_of_several_levels_counts),
                            TEST(a_path_takes_fewer_gradients_than_its_cold_fits),
                            {NULL, NULL}};
