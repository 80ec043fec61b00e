/* Matrix completion on the nuclear ball, judged on the matrix written out in full. */
#include "problems.h"
#include "reference_blas.h"

enum { LONG = 14, SHORT = 9, CELLS = LONG * SHORT };
static const double TOLERANCE = 1e-5;

typedef struct {
    Context context;
    Index cells[CELLS];
    double targets[CELLS];
    CompletionData data;
    Settings settings;
    Solver *solver;
} Completion;

/* Two thirds of a noisy matrix of rank two: tall or wide, and written out or not. */
static void completion_new(Completion *c, int variant) {
    *c = (Completion){.context = test_context(), .settings = settings_default()};
    c->settings.method = METHOD_COMPLETION;
    c->settings.tol = TOLERANCE;
    c->data = (CompletionData){.rows = variant % 2 ? LONG : SHORT,
                               .columns = variant % 2 ? SHORT : LONG,
                               .cells = c->cells,
                               .targets = c->targets,
                               .dense = variant / 2};
    Random random = {2};
    for (Index cell = 0; cell < CELLS; cell++) {
        const Index i = cell / c->data.columns;
        const Index j = cell % c->data.columns;
        c->cells[c->data.count] = cell;
        c->targets[c->data.count] = sin((double)(i + 2 * j)) + random_uniform(&random) - 0.5;
        c->data.count += random_uniform(&random) < 2.0 / 3.0;
    }
    describe("variant %d", variant);
}

static Code completion_open(Completion *c) {
    Objective *objective = NULL;
    Set *set = NULL;
    TRY(completion_create(&c->context, &c->data, &objective));
    TRY(nuclear_ball_create(&c->context, c->data.rows, c->data.columns, 1.0, &set));
    return solver_create(objective, set, &c->settings, &c->solver);
}

static Code completion_move(Completion *c, double level) {
    describe("%d rows, dense %d, method %d, at %g", (int)c->data.rows, c->data.dense,
             (int)c->settings.method, level);
    TRY(solver_set_level(c->solver, level));
    return solver_run(c->solver, NULL, false);
}

static void write_out(const Completion *c, double *x) {
    const Snapshot *answer = &solver_result(c->solver)->best;
    if (c->settings.method != METHOD_COMPLETION) {
        vector_copy(CELLS, answer->x, x);
        return;
    }
    const Index rank = answer->size / (1 + LONG + SHORT);
    const double *left = answer->x + rank;
    const double *right = left + c->data.rows * rank;
    for (Index cell = 0; cell < CELLS; cell++) {
        x[cell] = 0.0;
        for (Index l = 0; l < rank; l++) {
            x[cell] += left[cell / c->data.columns * rank + l] * answer->x[l] *
                       right[cell % c->data.columns * rank + l];
        }
    }
}

static void check_completed(const Completion *c, double level) {
    double x[CELLS];
    double gradient[CELLS] = {0};
    double values[SHORT];
    double value = 0.0;
    CHECK(outcome_is_success(c->context.outcome));
    write_out(c, x);
    for (Index i = 0; i < c->data.count; i++) {
        const double residual = x[c->cells[i]] - c->targets[i];
        value += residual * residual / (double)c->data.count;
        gradient[c->cells[i]] = 2.0 * residual / (double)c->data.count;
    }
    CHECK_NEAR(solver_result(c->solver)->best.value, value, 1e-10 * value);
    reference_singular_values(c->data.rows, c->data.columns, x, values);
    CHECK_AT_MOST(vector_sum(SHORT, values), level * (1.0 + 1e-8));
    reference_singular_values(c->data.rows, c->data.columns, gradient, values);
    CHECK_AT_MOST(vector_dot(CELLS, gradient, x) + level * values[0], 1.01 * TOLERANCE * value);
}

static void completion_follows_its_level(void) {
    const double levels[] = {4.0, 5.0, 12.0, 11.0, 2.0, 0.0, 0.0, 8.0, 8.0};
    for (int variant = 0; variant < 6; variant++) {
        Completion c;
        completion_new(&c, variant % 4);
        c.settings.method = variant < 4 ? METHOD_COMPLETION : METHOD_ARCS;
        CHECK(completion_open(&c) == OK);
        for (int i = 0; i < COUNT(levels); i++) {
            CHECK(completion_move(&c, levels[i]) == OK);
            check_completed(&c, levels[i]);
        }
        solver_free(c.solver);
    }
}

static void completion_goes_on_after_a_budget(void) {
    for (int variant = 0; variant < 4; variant++) {
        Completion c;
        completion_new(&c, variant);
        c.settings.limits[COUNT_GRADIENTS] = 15 * c.data.count;
        CHECK(completion_open(&c) == OK);
        CHECK(completion_move(&c, 12.0) == OK && c.context.outcome == MAX_NJEV);
        for (int runs = 0; runs < 100 && c.context.outcome == MAX_NJEV; runs++) {
            CHECK(completion_move(&c, 10.0) == OK);
        }
        check_completed(&c, 10.0);
        solver_free(c.solver);
    }
}

static void completion_keeps_its_memory_over_200_levels(void) {
    for (int variant = 0; variant < 4; variant += 3) {
        Completion c;
        size_t early = 0;
        completion_new(&c, variant);
        CHECK(completion_open(&c) == OK);
        for (int i = 0; i < 200; i++) {
            CHECK(completion_move(&c, 1.0 + i % 5) == OK);
            early = i < 50 ? c.context.bytes : early;
        }
        CHECK_AT_MOST((double)c.context.bytes, 1.1 * (double)early);
        solver_free(c.solver);
    }
}

static void completion_survives_the_failure_of_any_allocation(void) {
    for (int variant = 0; variant < 4; variant += 3) {
        bool failed = true;
        for (Index allowed = 0; failed; allowed++) {
            Completion c;
            completion_new(&c, variant);
            c.context.allocations_left = allowed;
            Code code = completion_open(&c);
            code = code == OK ? completion_move(&c, 1.0) : code;
            code = code == OK ? completion_move(&c, 2.0) : code;
            failed = c.context.allocations_left < 0;
            CHECK(code == (failed ? ERROR_MEMORY : OK));
            if (failed && c.solver) {
                CHECK(completion_move(&c, 1.5) == OK);
                check_completed(&c, 1.5);
            }
            memory_release_all(&c.context);
        }
    }
}

static void cells_out_of_order_are_refused(void) {
    Completion c;
    completion_new(&c, 0);
    c.cells[1] = c.cells[0];
    CHECK(completion_open(&c) == ERROR_INPUT && strstr(c.context.message, "order"));
    memory_release_all(&c.context);
}

const Test completion_tests[] = {TEST(completion_follows_its_level),
                                 TEST(completion_goes_on_after_a_budget),
                                 TEST(completion_keeps_its_memory_over_200_levels),
                                 TEST(completion_survives_the_failure_of_any_allocation),
                                 TEST(cells_out_of_order_are_refused),
                                 {NULL, NULL}};
