/* One table of data, of which each problem takes the first rows. */
#include "problems.h"

#include "reference_blas.h"

const Problem kinds[KINDS] = {{.logistic = false},
                              {.logistic = true, .intercept = true},
                              {.logistic = true, .black_box = true},
                              {.black_box = true, .values_only = true}};

static double table[MAX_ROWS][DIM], responses[MAX_ROWS], labels[MAX_ROWS];

/* Neighbouring columns are correlated, a fifth of the entries are zero, and the noise is such that
 * the labels cannot be separated. */
static void fill_table(void) {
    static bool filled;
    Random random = {1};
    for (Index i = 0; !filled && i < MAX_ROWS; i++) {
        double entry = 0.0;
        responses[i] = 0.5 + 4.0 * (random_uniform(&random) - 0.5);
        for (int j = 0; j < DIM; j++) {
            entry = 0.5 * entry + 2.0 * random_uniform(&random) - 1.0;
            table[i][j] = random_uniform(&random) < 0.2 ? 0.0 : entry;
            responses[i] += table[i][j] * (j % 3 == 1 ? -2.0 : 2.0) / (1 + j);
        }
        labels[i] = (responses[i] > 0.0) != (i % 4 == 0) ? 1.0 : -1.0;
    }
    filled = true;
}

/* The mean loss over a batch, with its derivatives in x and in the intercept unless they are NULL.
 */
static double loss(const Problem *problem, const Batch *batch, const double *x, double intercept,
                   double *gradient, double *slope_sum) {
    const Index count = batch ? batch->count : problem->rows;
    double value = 0.0;
    if (gradient) {
        vector_fill(DIM, 0.0, gradient);
    }
    for (Index k = 0; k < count; k++) {
        const Index i = batch_row(batch, k);
        const double weight = batch && batch->weights ? batch->weights[k] : 1.0 / (double)count;
        const double margin = vector_dot(DIM, table[i], x) + intercept;
        double slope = margin - responses[i];
        if (problem->logistic) {
            value += weight * log1p(exp(-labels[i] * margin));
            slope = -labels[i] / (1.0 + exp(labels[i] * margin));
        } else {
            value += weight * 0.5 * slope * slope;
        }
        if (gradient) {
            vector_add(DIM, weight * slope, table[i], gradient);
        }
        if (slope_sum) {
            *slope_sum += weight * slope;
        }
    }
    return value;
}

typedef struct {
    Objective objective;
    Problem problem;
} BlackBox;

static Code batch_evaluate(Objective *objective, const Batch *batch, const double *x, double *value,
                           double *gradient) {
    const Index terms = batch_size(objective, batch);
    TRY(context_spend(objective->context, COUNT_VALUES, value ? terms : 0));
    TRY(context_spend(objective->context, COUNT_GRADIENTS, gradient ? terms : 0));
    const double found = loss(&((BlackBox *)objective)->problem, batch, x, 0.0, gradient, NULL);
    if (value) {
        *value = found;
    }
    return OK;
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    return batch_evaluate(objective, NULL, x, value, gradient);
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    double back[DIM] = {0};
    TRY(reference ? batch_evaluate(objective, batch, reference, NULL, back) : OK);
    TRY(batch_evaluate(objective, batch, x, NULL, out));
    vector_add(DIM, -1.0, back, out);
    return OK;
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    for (Index p = 0; p < moves->count; p++) {
        double point[DIM];
        vector_copy(DIM, x, point);
        point[moves->coordinates[p]] = moves->positions[p];
        TRY(batch_evaluate(objective, batch, point, values + p, NULL));
    }
    return OK;
}

static Code black_box_create(Context *context, const Problem *problem, Objective **out) {
    BlackBox *own = NULL;
    RESERVE(context, own, 1);
    own->problem = *problem;
    own->objective = (Objective){.context = context,
                                 .n = problem->rows,
                                 .dim = DIM,
                                 .has_values = true,
                                 .has_gradients = !problem->values_only,
                                 .evaluate = evaluate,
                                 .batch_gradient = batch_gradient,
                                 .perturbed_values = perturbed_values,
                                 .batch_evaluate = batch_evaluate};
    *out = &own->objective;
    return OK;
}

static Code matrix_create(Context *context, const Problem *problem, Matrix *a) {
    *a = (Matrix){.rows = problem->rows, .columns = DIM, .by_rows = !problem->by_columns};
    double *values = NULL;
    int32_t *starts = NULL;
    int32_t *indices = NULL;
    RESERVE(context, values, a->rows * DIM);
    RESERVE(context, starts, matrix_major_size(a) + 1);
    RESERVE(context, indices, a->rows * DIM);
    for (Index major = 0; major < matrix_major_size(a); major++) {
        for (Index minor = 0; minor < matrix_minor_size(a); minor++) {
            const double entry = a->by_rows ? table[major][minor] : table[minor][major];
            if (entry != 0.0 || !problem->sparse) {
                values[a->stored] = entry;
                indices[a->stored++] = (int32_t)minor;
            }
        }
        starts[major + 1] = (int32_t)a->stored;
    }
    a->values = values;
    a->stride = matrix_minor_size(a);
    a->index_type = problem->sparse ? INDICES_32 : INDICES_NONE;
    a->starts = starts;
    a->indices = indices;
    return matrix_check_structure(context, a);
}

static Code linear_create(Context *context, const Problem *problem, Objective **out) {
    double *squares = NULL;
    RESERVE(context, squares, DIM);
    LinearData data = {.loss = loss_find(problem->logistic ? "logistic" : "squared"),
                       .outputs = 1,
                       .targets = problem->logistic ? labels : responses,
                       .column_squares = squares,
                       .has_intercept = problem->intercept};
    TRY(matrix_create(context, problem, &data.matrix));
    TRY(matrix_column_squares(context, &data.matrix, NULL, squares));
    return linear_model_create(context, &data, out);
}

Context test_context(void) {
    Context context = context_new();
    context.blas = reference_blas(false);
    context.isa = isa_detect();
    return context;
}

Fixture fixture_new(Problem problem, double level) {
    fill_table();
    problem.rows = problem.rows > 0 ? problem.rows : ROWS;
    Fixture f = {problem, level, test_context(), settings_default(), NULL, NULL, NULL};
    f.settings.method = problem.method;
    f.settings.order = problem.values_only ? 0 : 1;
    describe_fixture(&f);
    return f;
}

Code fixture_state(Fixture *f) {
    TRY((f->problem.black_box ? black_box_create : linear_create)(&f->context, &f->problem,
                                                                  &f->objective));
    return f->problem.shape->create(&f->context, f->level, &f->set);
}

Code fixture_open(Fixture *f) {
    TRY(fixture_state(f));
    return solver_create(f->objective, f->set, &f->settings, &f->solver);
}

Code fixture_solve(Fixture *f) {
    TRY(fixture_open(f));
    return solver_run(f->solver, NULL, false);
}

Code fixture_move(Fixture *f, double level) {
    TRY(solver_set_level(f->solver, level));
    f->level = level;
    describe_fixture(f);
    return solver_run(f->solver, NULL, false);
}

void fixture_close(Fixture *f) {
    if (f->solver) {
        solver_free(f->solver);
    } else {
        memory_release_all(&f->context);
    }
    f->solver = NULL;
}

void describe_fixture(const Fixture *f) {
    const Problem *p = &f->problem;
    describe("%s%s%s%s%s%s on %s at %g, method %d", p->logistic ? "logistic" : "squared",
             p->intercept ? ", intercept" : "", p->black_box ? ", black box" : "",
             p->sparse ? ", sparse" : "", p->by_columns ? ", by columns" : "",
             p->values_only ? ", values" : "", p->shape->name, f->level, (int)p->method);
}

static double intercept_of(const Fixture *f) {
    return f->problem.intercept ? answer_of(f)->intercept[0] : 0.0;
}

void check_feasible(const Fixture *f) {
    const Snapshot *answer = answer_of(f);
    describe_fixture(f);
    CHECK(answer->x && answer->size == DIM);
    CHECK_AT_MOST(f->problem.shape->violation(answer->x, f->level), 1e-10 * f->level);
    if (!isnan(answer->value)) { /* a budget may have denied it */
        const double value = loss(&f->problem, NULL, answer->x, intercept_of(f), NULL, NULL);
        CHECK_NEAR(answer->value, value, 1e-12 * value);
    }
}

void check_solved(const Fixture *f, double tolerance) {
    const Snapshot *answer = answer_of(f);
    check_feasible(f);
    CHECK(outcome_is_success(f->context.outcome));
    double gradient[DIM];
    double slope = 0.0;
    const double value = loss(&f->problem, NULL, answer->x, intercept_of(f), gradient, &slope);
    vector_scale(DIM, -1.0, gradient);
    const double gap =
        f->level * f->problem.shape->support(gradient) - vector_dot(DIM, gradient, answer->x);
    CHECK_AT_MOST(gap, tolerance * value);
    CHECK_NEAR(answer->gap, gap, f->problem.values_only ? tolerance * value : 1e-9);
    CHECK_NEAR(f->problem.intercept ? slope : 0.0, 0.0, 1e-9);
}
