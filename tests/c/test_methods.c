/* Every method, in both orders, through a change of level. */
#include "problems.h"

/* The published methods converge slowly, so they get a loose tolerance. */
static const double TOLERANCE = 0.02;

static void check_method(Problem problem) {
    const double levels[] = {0.5, 0.8, 0.4, 0.0, 0.6};
    Fixture f = fixture_new(problem, 1.0);
    f.settings.tol = TOLERANCE;
    f.settings.max_epochs = problem.method == METHOD_ZO_FW ? 100000 : -1; /* the slowest rate */
    CHECK(fixture_open(&f) == OK);
    for (int i = 0; i < COUNT(levels); i++) {
        CHECK(fixture_move(&f, levels[i]) == OK);
        check_solved(&f, 1.01 * TOLERANCE);
    }
    fixture_close(&f);
}

static void check_refusal(Problem problem) {
    Fixture f = fixture_new(problem, 1.0);
    CHECK(fixture_open(&f) == ERROR_INPUT);
    fixture_close(&f);
}

static void every_method_solves_in_both_orders(void) {
    const Shape *const shapes[] = {&l1_ball, &simplex, &ellipsoid};
    for (Method method = METHOD_ARCS; method < METHOD_COMPLETION; method++) {
        for (int i = 0; i < 4 * COUNT(shapes); i++) {
            const bool refused = (method == METHOD_VARAG && shapes[i / 4] == &ellipsoid) ||
                                 (method >= METHOD_ZO_FW && i % 2 == 0);
            (refused ? check_refusal : check_method)(
                (Problem){shapes[i / 4], .intercept = i % 4 == 0, .black_box = i % 4 > 1,
                          .method = method, .values_only = i % 2});
        }
    }
}

static void values_alone_ask_for_no_gradient(void) {
    for (Method method = METHOD_ARCS; method < METHOD_COMPLETION; method++) {
        Fixture f = fixture_new((Problem){&l1_ball, .method = method, .values_only = true}, 1.0);
        f.settings.max_epochs = 2;
        CHECK(fixture_solve(&f) == OK);
        check_feasible(&f);
        CHECK(f.context.counts[COUNT_VALUES] > 0 && f.context.counts[COUNT_GRADIENTS] == 0);
        fixture_close(&f);
    }
}

const Test method_tests[] = {
    TEST(every_method_solves_in_both_orders), TEST(values_alone_ask_for_no_gradient), {NULL, NULL}};
