/* Values, curvature and rounding of a quadratic, all from products with Q. */
#include "objectives/quadratic/quadratic_form.h"

#include "base/memory.h"
#include "linalg/matrix/products.h"

/* Random products give the size of an operator's diagonal to within about a third. */
enum { PROBES = 8, POWER_STEPS = 30 };
static const double UNIFORM_VARIANCE = 1.0 / 3.0;
/* The power method approaches the top eigenvalue from below. */
static const double POWER_MARGIN = 1.05;

typedef struct {
    Objective objective;
    QuadraticData data;
    ConstantHessian hessian;
    double *diagonal;
    double *terms; /* the size of those in each entry of the last gradient */
    double value_terms;
    double *point, *product;
    Subspace subspace;
} Form;

/* By symmetry Q x combines the stored lines, which skips those where x is zero. */
static Code combine(const Form *f, Power power, const double *x, double *out) {
    const Selection all = {.count = f->data.dim};
    return matrix_combine(f->objective.context, &f->data.matrix, power, all, 1, x, out);
}

static Code multiply(const Form *f, const double *x, double *out) {
    return f->data.multiply ? f->data.multiply(f->data.self, x, out) : combine(f, ENTRIES, x, out);
}

/* An operator's entries are not known, but none exceeds the roots of its two diagonal ones. */
static Code measure_terms(Form *f, const double *x) {
    const Index dim = f->data.dim;
    const double unit = larger(vector_largest(dim, x), DBL_MIN); /* against overflow */
    for (Index j = 0; j < dim; j++) {
        f->point[j] = (x[j] / unit) * (x[j] / unit);
    }
    if (f->data.multiply) {
        vector_copy(dim, f->diagonal, f->terms);
        vector_scale(dim, vector_dot(dim, f->diagonal, f->point), f->terms);
    } else {
        TRY(combine(f, SQUARES, f->point, f->terms));
    }
    f->value_terms = fabs(f->data.constant);
    for (Index j = 0; j < dim; j++) {
        f->terms[j] = unit * sqrt(f->terms[j]) + fabs(f->product[j]) + fabs(f->data.linear[j]);
        f->value_terms += f->terms[j] * fabs(x[j]);
    }
    return OK;
}

static Code find_value(const Form *f, const double *x, double *value) {
    const Index dim = f->data.dim;
    TRY(multiply(f, x, f->product));
    *value = 0.5 * vector_dot(dim, x, f->product) + vector_dot(dim, x, f->data.linear) +
             f->data.constant;
    return context_poll(f->objective.context);
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    Form *f = (Form *)objective;
    double found = NAN;
    TRY(context_spend(objective->context, COUNT_GRADIENTS, gradient != NULL));
    TRY(context_spend(objective->context, COUNT_VALUES, value != NULL));
    TRY(find_value(f, x, value ? value : &found));
    for (Index j = 0; gradient && j < objective->dim; j++) {
        gradient[j] = f->product[j] + f->data.linear[j];
    }
    return measure_terms(f, x);
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    const Form *f = (Form *)objective;
    const Index count = batch_size(objective, batch);
    TRY(context_spend(objective->context, COUNT_GRADIENTS, reference ? 2 * count : count));
    for (Index j = 0; j < objective->dim; j++) {
        f->point[j] = reference ? x[j] - reference[j] : x[j];
    }
    TRY(multiply(f, f->point, out));
    vector_add(objective->dim, reference ? 0.0 : 1.0, f->data.linear, out);
    return OK;
}

/* With the diagonal known, a probe's value follows from the product at x. */
static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    const Form *f = (Form *)objective;
    TRY(context_spend(objective->context, COUNT_VALUES,
                      moves->count * batch_size(objective, batch)));
    double here = NAN;
    TRY(find_value(f, x, &here));
    vector_copy(objective->dim, x, f->point);
    for (Index p = 0; p < moves->count; p++) {
        const Index j = moves->coordinates[p];
        const double step = moves->positions[p] - x[j];
        values[p] = here + step * (f->product[j] + f->data.linear[j] + 0.5 * step * f->diagonal[j]);
        f->point[j] = moves->positions[p];
        TRY(f->data.multiply ? find_value(f, f->point, values + p) : OK);
        f->point[j] = x[j];
    }
    return OK;
}

static Code constants(Objective *objective, Constants *out) {
    const Form *f = (Form *)objective;
    Random random = {0};
    random_direction(&random, objective->dim, f->point);
    double norm = sqrt(vector_dot(objective->dim, f->point, f->point));
    for (int step = 0; step < POWER_STEPS && norm > 0.0; step++) {
        vector_scale(objective->dim, 1.0 / norm, f->point);
        TRY(multiply(f, f->point, f->product));
        vector_copy(objective->dim, f->product, f->point);
        norm = sqrt(vector_dot(objective->dim, f->point, f->point));
    }
    *out = (Constants){POWER_MARGIN * norm, POWER_MARGIN * norm, 0.0};
    return OK;
}

static double value_error(const Objective *objective) {
    return 4.0 * DBL_EPSILON * ((const Form *)objective)->value_terms;
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    (void)x;
    vector_copy(objective->dim, ((const Form *)objective)->terms, out);
    vector_scale(objective->dim, 8.0 * DBL_EPSILON, out);
}

static Code select_subspace(Objective *objective, Subspace subspace, double relaxation,
                            CurvatureCosts *costs) {
    (void)relaxation;
    Form *f = (Form *)objective;
    const double dim = (double)objective->dim;
    const double k = (double)subspace.dim;
    f->subspace = subspace;
    costs->pass = f->data.multiply ? 100.0 * dim : (double)matrix_entries(&f->data.matrix);
    costs->product = f->data.multiply ? costs->pass : dim + costs->pass * k / dim;
    costs->matrix_row = f->data.multiply ? k * costs->pass : k * k;
    return OK;
}

static Code apply(Objective *objective, const double *p, double *out) {
    const Form *f = (Form *)objective;
    if (!f->subspace.coordinates) {
        return multiply(f, p, out);
    }
    vector_fill(objective->dim, 0.0, f->point);
    vector_scatter(f->subspace, p, f->point);
    TRY(multiply(f, f->point, f->product));
    vector_gather(f->subspace, f->product, out);
    return OK;
}

static Code write_matrix(Objective *objective, Index rows, double *out) {
    (void)rows;
    const Form *f = (Form *)objective;
    const Matrix *matrix = &f->data.matrix;
    const Index k = f->subspace.dim;
    const double one = 1.0;
    TRY(context_spend(objective->context, COUNT_CURVATURE, 1));
    for (Index i = 0; i < k; i++) {
        const Index j = subspace_at(f->subspace, i);
        const double *line = f->product;
        if (f->data.multiply) {
            vector_fill(objective->dim, 0.0, f->point);
            f->point[j] = 1.0;
            TRY(multiply(f, f->point, f->product));
        } else if (!matrix_sparse(matrix) && matrix->value_type == VALUES_DOUBLE) {
            line = (const double *)matrix->values + j * matrix->stride;
        } else {
            vector_fill(objective->dim, 0.0, f->product);
            major_axpy(objective->context->isa, matrix, ENTRIES, (Selection){j, 1, NULL}, &one,
                       f->product);
        }
        vector_gather(f->subspace, line, out + i * k);
        TRY(context_poll(objective->context));
    }
    return OK;
}

static Code write_diagonal(Objective *objective, double *out) {
    const Form *f = (Form *)objective;
    vector_gather(f->subspace, f->diagonal, out);
    return OK;
}

static void read_diagonal(Form *f) {
    const Matrix *a = &f->data.matrix;
    for (Index j = 0; j < f->data.dim; j++) {
        const Index end = matrix_sparse(a) ? matrix_entries_before(a, j + 1) : 0;
        f->diagonal[j] = matrix_sparse(a) ? 0.0 : dense_at(a, a->value_type, j, j);
        for (Index k = matrix_entries_before(a, j); k < end; k++) {
            const bool own = index_at(a->indices, a->index_type, k) == j;
            f->diagonal[j] += own ? value_at(a->values, a->value_type, k) : 0.0;
        }
    }
}

/* By Gershgorin's theorem, a matrix whose diagonal outweighs the rest of each row exceeds what the
 * diagonal has to spare. */
static bool find_floor(const Form *f, double *spare) {
    const Matrix *a = &f->data.matrix;
    for (Index j = 0; j < f->data.dim; j++) {
        const Index first = matrix_sparse(a) ? matrix_entries_before(a, j) : 0;
        const Index end = matrix_sparse(a) ? matrix_entries_before(a, j + 1) : f->data.dim;
        double sum = 0.0;
        for (Index k = first; k < end; k++) {
            sum += fabs(matrix_sparse(a) ? value_at(a->values, a->value_type, k)
                                         : dense_at(a, a->value_type, j, k));
        }
        const double rounding = DBL_EPSILON * (double)(end - first) * sum;
        if (2.0 * f->diagonal[j] - sum < -rounding) {
            return false;
        }
        spare[j] = larger(2.0 * f->diagonal[j] - sum - rounding, 0.0);
    }
    return true;
}

/* Ruiz's equilibration by products: with z of unit variance, the mean of (Q D^-1/2 z)_j^2 is at
 * least Q_jj^2 / D_j, and equal to it for a diagonal Q. Each pass halves the error of log D. */
static Code estimate_diagonal(Form *f) {
    enum { PASSES = 3 };
    const Index dim = f->data.dim;
    Random random = {0};
    vector_fill(dim, 1.0, f->diagonal);
    for (int pass = 0; pass < PASSES; pass++) {
        vector_fill(dim, 0.0, f->terms);
        for (int probe = 0; probe < PROBES; probe++) {
            random_direction(&random, dim, f->point);
            for (Index j = 0; j < dim; j++) {
                f->point[j] = f->diagonal[j] > 0.0 ? f->point[j] / sqrt(f->diagonal[j]) : 0.0;
            }
            TRY(multiply(f, f->point, f->product));
            for (Index j = 0; j < dim; j++) {
                f->terms[j] += f->product[j] * f->product[j] / (UNIFORM_VARIANCE * PROBES);
            }
        }
        for (Index j = 0; j < dim; j++) {
            f->diagonal[j] = sqrt(f->diagonal[j] * f->terms[j]);
        }
    }
    return OK;
}

static const Rounding rounding = {value_error, gradient_error};
static const Curvature curvature = {select_subspace, write_matrix, write_diagonal, apply};

Code quadratic_form_create(Context *context, const QuadraticData *data, Objective **out) {
    Form *f = NULL;
    RESERVE(context, f, 1);
    RESERVE(context, f->diagonal, 5 * data->dim);
    f->terms = f->diagonal + data->dim;
    f->point = f->terms + data->dim;
    f->product = f->point + data->dim;
    f->data = *data;
    f->hessian = (ConstantHessian){data->multiply ? NULL : &f->data.matrix, f->diagonal, NULL};
    f->objective = (Objective){.context = context,
                               .n = 1,
                               .dim = data->dim,
                               .has_values = true,
                               .has_gradients = true,
                               .fused = true,
                               .evaluate = evaluate,
                               .batch_gradient = batch_gradient,
                               .perturbed_values = perturbed_values,
                               .constants = constants,
                               .rounding = &rounding,
                               .curvature = &curvature,
                               .constant_hessian = &f->hessian};
    *out = &f->objective;
    if (data->multiply) {
        return estimate_diagonal(f);
    }
    read_diagonal(f);
    double *spare = f->product + data->dim;
    f->hessian.floor = find_floor(f, spare) ? spare : NULL;
    return OK;
}
