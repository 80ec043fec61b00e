/* The cost model. Its unit is that of CurvatureCosts: one dense entry in a gradient. */
#include "condg/euclidean/euclidean_metric.h"

#include "linalg/matrix/gram.h"
#include "linalg/matrix/multivector.h"
#include "linalg/matrix/single_gram.h"

static const double HALF_PASS = 0.45;  /* an entry of A x or A'x, */
static const double SPARSE_HALF = 1.2; /* and a sparse one */
static const double SECOND_HALF = 0.5; /* the share that is left to pay for a row in cache */
static const double VECTOR_WORK = 4.0; /* for each coordinate in an iteration */
static const double PACKING = 1.2;     /* an entry on its way into a Gram matrix */
static const double MATRIX_WORK =
    2.0; /* each entry of a matrix, in all that clears and copies it */
static const double DOUBLE_SPEED = 10.0;
/* The busy columns of sparse data make so many times the pairs that even ones would. */
static const double UNEVENNESS = 4.0;
/* A matrix may have this side, or else as many entries as the data. */
static const double ALLOWED_SIDE = 2500.0;
static const double LEAST_ROWS_PER_COLUMN = 4.0;
/* Contractions to be expected of the diagonal, of a matrix that the classes share, and at best. */
static const double DIAGONAL_CONTRACTION = 0.15;
static const double SHARED_CONTRACTION = 0.15;
static const double LEAST_CONTRACTION = 1e-4;
static const double MOST_CONTRACTION = 0.995;
static const double MOST_BLUR = 0.01; /* past which a matrix's rounding matters */
/* What the change of the weights from one epoch to the next adds to a factor's contraction. */
static const double LEAST_DRIFT = 0.02;
static const double MOST_DRIFT = 0.25;
/* A factor is as good as new until the ridge and the multiplier have changed by this ratio. */
static const double SAME_LEVEL = 1.5;

typedef struct {
    Form form;
    Index rows;
    bool builds; /* or else it only factors again */
} Plan;

static const LinearData *data_of(const EuclideanMetric *m) { return &m->hessian.model->data; }

static double side_of(const EuclideanMetric *m, Form form) {
    const Matrix *a = m->hessian.a;
    return (double)(form_is_of_rows(form)  ? a->rows
                    : form == FORM_COLUMNS ? a->columns
                                           : m->metric.dim);
}

static bool is_shared(const EuclideanMetric *m, Form form) {
    return data_of(m)->outputs > 1 && form != FORM_HESSIAN;
}

/* Whether the plan's matrix is the Hessian, but for rounding. */
static bool can_substitute(const EuclideanMetric *m, Plan plan) {
    return m->may_substitute && plan.rows == m->hessian.a->rows && !is_shared(m, plan.form) &&
           (plan.form == FORM_COLUMNS || plan.form == FORM_HESSIAN);
}

static double iteration_cost(const EuclideanMetric *m, Form form, bool substitutes) {
    const Matrix *a = m->hessian.a;
    const Index outputs = data_of(m)->outputs;
    const double entry = matrix_sparse(a) && !a->tiles ? SPARSE_HALF : HALF_PASS;
    const double half =
        entry * (double)matrix_entries(a) * (outputs > 1 ? multivector_cost(a, outputs) : 1.0);
    const bool fused = outputs == 1 && a->by_rows && !matrix_sparse(a);
    const double product = (fused ? 1.0 + SECOND_HALF : 2.0) * half + (double)(outputs * a->rows);
    const double side = form == FORM_DIAGONAL ? 0.0 : side_of(m, form);
    const double solve = HALF_PASS * side * side * (is_shared(m, form) ? (double)outputs : 1.0);
    return VECTOR_WORK * (double)m->metric.dim + solve + (substitutes ? solve : product) +
           (form_is_of_rows(form) ? 2.0 * half : 0.0);
}

static double gram_cost(const EuclideanMetric *m, Plan plan) {
    const Matrix *a = m->hessian.a;
    const double side = side_of(m, plan.form);
    const double depth = (double)(form_is_of_rows(plan.form) ? a->columns : plan.rows);
    const double entries = (double)matrix_entries(a);
    if (!matrix_sparse(a)) {
        const bool single = plan.form == FORM_COLUMNS || plan.form == FORM_ROWS;
        return depth * side *
               (single ? PACKING + 0.5 * side / SINGLE_SPEED
                       : 2.0 * PACKING + 0.5 * side / DOUBLE_SPEED);
    }
    if (form_is_of_rows(plan.form)) {
        return 2.0 * SPARSE_HALF * entries * (4.0 + 0.5 * UNEVENNESS * entries / depth);
    }
    const double length = entries / (double)a->rows * side / (double)a->columns;
    const bool several = side > (double)a->columns;
    return 2.0 * SPARSE_HALF * depth *
           (several ? length * (4.0 + 0.5 * length) : sparse_gram_cost(a, a->columns));
}

static double price(const EuclideanMetric *m, Plan plan, double multiplier) {
    const bool drops = !plan.builds && form_is_of_rows(plan.form);
    const double whole = side_of(m, plan.form);
    const double k =
        drops ? (double)preconditioner_kept_rows(&m->preconditioner, multiplier) : whole;
    const double factoring = k * k * (MATRIX_WORK + k / 6.0 / DOUBLE_SPEED);
    return factoring + (plan.builds ? gram_cost(m, plan) + MATRIX_WORK * whole * whole : 0.0);
}

static double sampling_error(const EuclideanMetric *m, Plan plan) {
    const double n = (double)m->hessian.a->rows;
    return side_of(m, plan.form) * (1.0 / (double)plan.rows - 1.0 / n);
}

static double predict(const EuclideanMetric *m, Plan plan) {
    return smaller(m->bias[plan.form] + m->coherence * sampling_error(m, plan), MOST_CONTRACTION);
}

/* Later subproblems have other weights, so no factor serves them perfectly. */
static double iterating_cost(const EuclideanMetric *m, const Outlook *outlook, Form form,
                             double contraction, bool substitutes) {
    const double later = larger(contraction, larger(m->model_error, LEAST_DRIFT));
    return larger(outlook->now / -log(contraction), 1.0) * iteration_cost(m, form, substitutes) +
           outlook->later / -log(later) * iteration_cost(m, form, false);
}

static void expect(EuclideanMetric *m, double contraction) {
    m->weight = 0.5;
    m->logarithms = m->weight * log(contraction);
    m->count = 0.0;
}

double euclidean_metric_contraction(const EuclideanMetric *m) {
    const double slowest = m->count > 0.0 ? (m->count + 3.0) / (m->count + 4.0) : 1.0;
    return smaller(exp(m->logarithms / m->weight), smaller(slowest, MOST_CONTRACTION));
}

/* The mean is about that of the latest third, since the first iterations are the fastest. */
void euclidean_metric_observe(EuclideanMetric *m, double contraction) {
    const double memory = (m->count + 2.0) / (m->count + 4.0);
    m->logarithms = memory * m->logarithms + log(larger(contraction, DBL_EPSILON));
    m->weight = memory * m->weight + 1.0;
    m->count += 1.0;
}

/* It is at least the fall itself. Where a few rows hold all the change it is more, and shows in the
 * ratio of one gain to the last, which Newton's method squares. But that ratio may also come of
 * steps that were cut short, so it counts for no more than the fall's root. */
double euclidean_model_error(const EuclideanMetric *m, double fall) {
    const double ratio = fall / m->fall;
    return smaller(larger(fall, smaller(0.5 * ratio * ratio, 2.0 * sqrt(fall))), MOST_DRIFT);
}

static Plan present_plan(const EuclideanMetric *m) {
    return (Plan){m->preconditioner.form, m->preconditioner.rows, false};
}

static bool is_as_new(const EuclideanMetric *m, double multiplier) {
    const double then = m->preconditioner.ridge;
    const double now = m->hessian.objective->convexity + multiplier;
    return !m->stale && now <= SAME_LEVEL * then && then <= SAME_LEVEL * now;
}

/* A new factor that converges slowly shows the fault of its sample, or else of its form. */
static void learn(EuclideanMetric *m) {
    const Plan plan = present_plan(m);
    const double seen = euclidean_metric_contraction(m);
    if (sampling_error(m, plan) > 0.0 && !is_shared(m, plan.form)) {
        m->coherence = seen / sampling_error(m, plan);
    } else {
        m->bias[plan.form] = larger(seen - m->coherence * sampling_error(m, plan), 0.5 * seen);
    }
}

static bool is_possible(const EuclideanMetric *m, Form form) {
    const Matrix *a = m->hessian.a;
    const Context *context = m->metric.context;
    const double entries = side_of(m, form) * side_of(m, form);
    const double room = 0.5 * ((double)context->byte_limit - (double)context->bytes);
    const bool fits = entries <= larger(ALLOWED_SIDE * ALLOWED_SIDE, (double)matrix_entries(a)) &&
                      2.0 * entries * sizeof(double) <= room;
    const bool is_twin =
        form == FORM_DOUBLE_ROWS || (form == FORM_HESSIAN && data_of(m)->outputs == 1);
    if (form == FORM_DOUBLE_ROWS && m->preconditioner.form != form &&
        !(m->preconditioner.form == FORM_ROWS && m->preconditioner.blur > MOST_BLUR)) {
        return false;
    }
    return fits && form >= m->preconditioner.form &&
           (!matrix_sparse(a) || (a->by_rows && !is_twin));
}

static Plan choose(const EuclideanMetric *m, const Outlook *outlook, bool *changes) {
    const Plan present = present_plan(m);
    const Index n = m->hessian.a->rows;
    const bool as_new = is_as_new(m, outlook->multiplier);
    Plan best = present;
    double least =
        iterating_cost(m, outlook, present.form, euclidean_metric_contraction(m), m->substitutes);
    for (Form form = FORM_COLUMNS; form < FORMS; form++) {
        const double fewest =
            form_is_of_rows(form) ? (double)n : LEAST_ROWS_PER_COLUMN * side_of(m, form);
        for (Index rows = n; is_possible(m, form) && (rows == n || (double)rows >= fewest);
             rows /= 2) {
            const bool held = form == present.form &&
                              (form_is_of_rows(form) || (!m->stale && rows <= present.rows));
            const Plan plan = {form, held ? present.rows : rows, !held};
            const double cost =
                price(m, plan, outlook->multiplier) +
                iterating_cost(m, outlook, form, predict(m, plan), can_substitute(m, plan));
            if (cost < least && !(held && as_new)) {
                least = cost;
                best = plan;
                *changes = true;
            }
        }
    }
    return best;
}

static Code take_diagonal(EuclideanMetric *m) {
    return preconditioner_build(&m->preconditioner, FORM_DIAGONAL, m->hessian.a->rows, 0.0);
}

Code euclidean_metric_review(EuclideanMetric *m, const Outlook *outlook, bool *changed) {
    Preconditioner *p = &m->preconditioner;
    if (p->form != FORM_DIAGONAL && m->count > 0.0 && is_as_new(m, outlook->multiplier)) {
        learn(m);
    }
    *changed = false;
    const Plan plan = choose(m, outlook, changed);
    if (!*changed) {
        return OK;
    }
    bool sound = false;
    TRY(plan.builds ? preconditioner_build(p, plan.form, plan.rows, m->relaxation) : OK);
    TRY(preconditioner_factor(p, outlook->multiplier, &sound));
    m->stale = false;
    m->substitutes = sound && can_substitute(m, plan) && p->blur <= MOST_BLUR;
    m->bias[plan.form] = sound ? m->bias[plan.form] : 1.0;
    expect(m, sound ? larger(predict(m, plan), 0.5 * p->blur * p->blur) : DIAGONAL_CONTRACTION);
    return sound ? OK : take_diagonal(m);
}

Code euclidean_metric_move(EuclideanMetric *m) {
    const bool constant = data_of(m)->loss->quadratic;
    const bool diagonal = m->preconditioner.form == FORM_DIAGONAL;
    /* Scales that the columns' plain squares give serve dense rows about as well. */
    const bool measures = diagonal && m->hessian.weights && !m->preconditioner.is_levelled &&
                          matrix_sparse(m->hessian.a);
    TRY(whole_hessian_move(&m->hessian, m->relaxation, measures));
    m->stale = !constant;
    m->substitutes = constant && m->substitutes && m->may_substitute;
    if (diagonal) {
        return take_diagonal(m);
    }
    const double drift = constant ? 0.0 : m->model_error;
    expect(m, smaller(euclidean_metric_contraction(m) + drift, MOST_CONTRACTION));
    return OK;
}

static Code apply(Metric *metric, const double *p, double *out) {
    EuclideanMetric *m = (EuclideanMetric *)metric;
    if (!m->substitutes) {
        return whole_hessian_apply(&m->hessian, p, out);
    }
    preconditioner_multiply(&m->preconditioner, p, out);
    return OK;
}

EuclideanMetric *euclidean_metric_of(Metric *metric) {
    return metric->apply == apply ? (EuclideanMetric *)metric : NULL;
}

Code euclidean_metric_create(Objective *objective, EuclideanMetric *m) {
    m->metric = (Metric){objective->context, objective->dim, .apply = apply};
    m->preconditioner.hessian = &m->hessian;
    m->relaxation = m->coherence = 1.0;
    TRY(whole_hessian_create(objective, &m->hessian));
    for (Form form = 0; form < FORMS; form++) {
        m->bias[form] = is_shared(m, form) ? SHARED_CONTRACTION : LEAST_CONTRACTION;
    }
    expect(m, DIAGONAL_CONTRACTION);
    return OK;
}
