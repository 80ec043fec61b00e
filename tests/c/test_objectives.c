/* The linear model in each of its forms, and an objective that is wrong. */
#include "problems.h"

static void check_linear_model(Problem problem) {
    const double levels[] = {1.0, 3.0, 0.5};
    Fixture f = fixture_new(problem, 1.0);
    f.settings.tol = 1e-9;
    CHECK(fixture_open(&f) == OK);
    for (int i = 0; i < COUNT(levels); i++) {
        CHECK(fixture_move(&f, levels[i]) == OK);
        check_solved(&f, 2e-9);
    }
    fixture_close(&f);
}

/* Fewer rows than columns, a few more, and enough to be sampled. */
static void a_linear_model_is_solved_however_its_matrix_is_stored(void) {
    const Index rows[] = {12, ROWS, 3000};
    for (int i = 0; i < 32 * COUNT(rows); i++) {
        check_linear_model((Problem){i % 2 ? &l1_ball : &group_ball, .logistic = i / 2 % 2,
                                     .intercept = i / 4 % 2, .sparse = i / 8 % 2,
                                     .by_columns = i / 16 % 2, .rows = rows[i / 32]});
    }
}

static void every_instruction_set_solves(void) {
    for (Isa isa = ISA_BASELINE; isa <= isa_detect(); isa++) {
        Fixture f = fixture_new((Problem){&l1_ball, .logistic = true, .intercept = true}, 2.0);
        f.context.isa = isa;
        CHECK(fixture_solve(&f) == OK);
        check_solved(&f, 1e-6);
        fixture_close(&f);
    }
}

static Code not_finite(Objective *objective, const Batch *batch, const double *x, double *value,
                       double *gradient) {
    (void)batch, (void)x;
    if (value) {
        *value = NAN;
    }
    if (gradient) {
        vector_fill(objective->dim, NAN, gradient);
    }
    return OK;
}

static Code never_finite(Objective *objective, const double *x, double *value, double *gradient) {
    return not_finite(objective, NULL, x, value, gradient);
}

static void a_solver_outlives_an_objective_that_is_not_finite(void) {
    Fixture f = fixture_new((Problem){&simplex, .black_box = true}, 1.0);
    CHECK(fixture_solve(&f) == OK);
    const Objective sound = *f.objective;
    f.objective->evaluate = never_finite;
    f.objective->batch_evaluate = not_finite;
    CHECK(fixture_move(&f, 2.0) == OK && f.context.outcome == NON_FINITE);
    check_feasible(&f);
    *f.objective = sound;
    CHECK(fixture_move(&f, 2.0) == OK);
    check_solved(&f, 1e-6);
    fixture_close(&f);
}

const Test objective_tests[] = {TEST(a_linear_model_is_solved_however_its_matrix_is_stored),
                                TEST(every_instruction_set_solves),
                                TEST(a_solver_outlives_an_objective_that_is_not_finite),
                                {NULL, NULL}};
