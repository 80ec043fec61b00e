/* With intercepts, f is that of the rows and targets less their means. Its Hessian is one Gram
 * matrix again for each output. */
#include "objectives/glm/squares/squares.h"

#include "base/memory.h"
#include "objectives/glm/curvature.h"
#include "objectives/glm/model.h"

/* The Gram matrix of all columns is made and kept if it costs at most this many passes, and fits.
 */
static const double KEPT_GRAM_PASSES = 8.0;
enum { MAX_KEPT_GRAM = 2500 };
enum { UNIT_VECTORS = 16 }; /* that an operator is given at once */

typedef struct {
    LinearModel model;
    RowSums *rows;
    Moments moments;                    /* NULL throughout if there are no intercepts */
    double *slope_sizes, *margin_sizes; /* of each output, at the last evaluation */
    double *squares, *sums, *shifts;    /* by vector, for the pass in hand */
    double *move, *image;               /* whole vectors */
    double *column_squares;             /* of all rows, as probes have needed them; or NaN */
    double *gram;                       /* of all columns, or NULL */
} Squares;

/* A pass at the given intercepts. */
static Code sum_rows(const Squares *s, Residuals wanted) {
    wanted.squares = s->squares;
    wanted.sums = s->sums;
    return s->rows->residuals(s->rows, &wanted);
}

/* A pass over all rows at the best intercepts, which it writes. The means put them there but for
 * rounding, and one step of Newton's method, which is exact, takes that out of the sums. */
static Code sum_centred(const Squares *s, Residuals wanted, double *intercept) {
    const double *means = s->moments.column_means;
    const Index d = s->rows->columns;
    for (Index c = 0; c < wanted.vectors; c++) {
        const double target = means && wanted.targeted ? s->moments.target_means[c] : 0.0;
        intercept[c] = means ? target - vector_dot(d, means, wanted.x + c * d) : 0.0;
    }
    wanted.intercept = intercept;
    TRY(sum_rows(s, wanted));
    for (Index c = 0; means && c < wanted.vectors; c++) {
        intercept[c] -= s->sums[c];
        s->squares[c] = larger(0.0, s->squares[c] - s->sums[c] * s->sums[c]);
        if (wanted.gradient) {
            vector_add(d, -s->sums[c], means, wanted.gradient + c * d);
        }
    }
    return OK;
}

static Code begin(LinearModel *model, const double *x, double *gradient) {
    const Squares *s = (Squares *)model;
    const Index m = model->data.outputs;
    const Index d = s->rows->columns;
    double *intercept = model->objective.intercept;
    TRY(sum_centred(s, (Residuals){.vectors = m, .x = x, .targeted = true, .gradient = gradient},
                    intercept));
    for (Index c = 0; c < m; c++) {
        s->slope_sizes[c] = sqrt(s->squares[c]);
        s->margin_sizes[c] = fabs(intercept[c]);
        for (Index j = 0; j < d; j++) {
            s->margin_sizes[c] += model->column_sizes[j] * fabs(x[c * d + j]);
        }
    }
    model->sums = (LossSums){.value = 0.5 * vector_sum(m, s->squares), .curvature = 1.0};
    return OK;
}

// NOLINTNEXTLINE(readability-non-const-parameter): the back end fixes this signature
static Code finish(LinearModel *model, const double *x, double *gradient) {
    (void)model, (void)x, (void)gradient;
    return OK;
}

/* As for one output, but each has errors of its own size. */
static double value_error(const Objective *objective) {
    const Squares *s = (const Squares *)objective;
    return DBL_EPSILON * (16.0 * s->model.sums.value +
                          vector_dot(s->model.data.outputs, s->slope_sizes, s->margin_sizes));
}

static void gradient_error(const Objective *objective, const double *x, double *out) {
    (void)x;
    const Squares *s = (const Squares *)objective;
    const Index d = s->rows->columns;
    for (Index c = 0; c < s->model.data.outputs; c++) {
        linear_gradient_error(&s->model, s->slope_sizes[c], s->margin_sizes[c], out + c * d);
    }
}

/* Targets and intercepts cancel in a difference of gradients. */
static Code batch_gradient(LinearModel *model, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    Squares *s = (Squares *)model;
    Residuals wanted = {batch, model->data.outputs, x, model->objective.intercept,
                        true,  .gradient = out};
    if (reference) {
        RESERVE(model->objective.context, s->move, model->objective.dim);
        vector_subtract(model->objective.dim, x, reference, s->move);
        vector_fill(wanted.vectors, 0.0, s->shifts);
        wanted = (Residuals){batch, wanted.vectors, s->move, s->shifts, false, .gradient = out};
    }
    return sum_rows(s, wanted);
}

/* Puts into `move` the unit vectors of some columns, from position `first` on. */
static Code load_units(Squares *s, Subspace columns, Index first, Index *count) {
    const Index d = s->rows->columns;
    *count = index_min(UNIT_VECTORS, columns.dim - first);
    RESERVE(s->rows->context, s->move, *count * d);
    vector_fill(*count * d, 0.0, s->move);
    for (Index c = 0; c < *count; c++) {
        s->move[c * d + subspace_at(columns, first + c)] = 1.0;
    }
    return OK;
}

/* Makes sure of column j's sum of squares, in an array that has NaN for those not yet known. */
static Code find_square(Squares *s, const Batch *batch, Index j, double *squares) {
    if (!isnan(squares[j])) {
        return OK;
    }
    if (s->rows->column_squares) {
        return s->rows->column_squares(s->rows, batch, squares);
    }
    Index one = 0;
    TRY(load_units(s, (Subspace){1, &j}, 0, &one));
    TRY(sum_rows(s, (Residuals){batch, one, s->move, .intercept = &(double){0.0}}));
    squares[j] = s->squares[0];
    return OK;
}

/* Along a coordinate f is a parabola. */
static Code perturbed_values(LinearModel *model, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    Squares *s = (Squares *)model;
    const Index m = model->data.outputs;
    const Index d = s->rows->columns;
    RESERVE(model->objective.context, s->image, model->objective.dim + d);
    TRY(sum_rows(s,
                 (Residuals){batch, m, x, model->objective.intercept, true, .gradient = s->image}));
    const double value = 0.5 * vector_sum(m, s->squares);
    double *squares = batch ? s->image + model->objective.dim : s->column_squares;
    vector_fill(batch ? d : 0, NAN, squares);
    for (Index p = 0; p < moves->count; p++) {
        const Index j = moves->coordinates[p];
        const double step = moves->positions[p] - x[j];
        TRY(find_square(s, batch, j % d, squares));
        values[p] = value + step * (s->image[j] + 0.5 * step * squares[j % d]);
    }
    return OK;
}

static double pass_cost(const Squares *s) {
    return s->rows->pass_cost + (double)s->model.data.outputs * s->rows->vector_cost;
}

static Code select_subspace(Objective *objective, Subspace subspace, double relaxation,
                            CurvatureCosts *costs) {
    (void)relaxation;
    Squares *s = (Squares *)objective;
    s->model.subspace = subspace;
    *costs = (CurvatureCosts){pass_cost(s), INFINITY, .product = pass_cost(s)};
    return OK;
}

/* The diagonal entry of a column. An operator's variance is measured apart, and does not cancel. */
static double column_curvature(const Squares *s, Index column, double measured) {
    const bool cancels = s->moments.column_means != NULL;
    const double share = !cancels ? 0.0 : s->rows->gram ? 100.0 : 1e-14;
    return usable_column_curvature(&s->model, column, measured,
                                   share * s->model.data.column_squares[column]);
}

static Code diagonal(Objective *objective, double *out) {
    const Squares *s = (Squares *)objective;
    const double *variances = s->moments.column_variances;
    for (Index j = 0; j < s->model.subspace.dim; j++) {
        const Index column = subspace_at(s->model.subspace, j) % s->rows->columns;
        out[j] = column_curvature(s, column,
                                  (variances ? variances : s->model.data.column_squares)[column]);
    }
    return context_spend(objective->context, COUNT_CURVATURE, objective->n);
}

static Code apply(Objective *objective, const double *p, double *out) {
    Squares *s = (Squares *)objective;
    const Subspace subspace = s->model.subspace;
    RESERVE(objective->context, s->move, objective->dim);
    RESERVE(objective->context, s->image, objective->dim);
    vector_fill(objective->dim, 0.0, s->move);
    vector_scatter(subspace, p, s->move);
    const Residuals wanted = {.vectors = s->model.data.outputs, .x = s->move, .gradient = s->image};
    TRY(sum_centred(s, wanted, s->shifts));
    vector_gather(subspace, s->image, out);
    return OK;
}

static double gram_cost(const Squares *s, Index columns) {
    const RowSums *rows = s->rows;
    const double k = (double)columns;
    if (!rows->gram) {
        return k * rows->vector_cost;
    }
    const bool sparse = matrix_sparse(&s->model.data.matrix);
    const double kept = rows->row_length * smaller(1.0, 2.0 * k / (double)rows->columns);
    return rows->pass_cost + 0.5 * (double)rows->rows * (sparse ? kept * kept : k * k / BLAS_SPEED);
}

static double block_cost(const Objective *objective, Index columns) {
    const Squares *s = (const Squares *)objective;
    return s->gram ? 0.0 : gram_cost(s, columns);
}

static Code gram_by_products(Squares *s, Subspace columns, double *out) {
    const Index d = s->rows->columns;
    const Index k = columns.dim;
    for (Index first = 0, count = 0; first < k; first += count) {
        TRY(load_units(s, columns, first, &count));
        RESERVE(s->rows->context, s->image, count * d);
        TRY(sum_centred(s, (Residuals){.vectors = count, .x = s->move, .gradient = s->image},
                        s->shifts));
        for (Index j = first; j < first + count; j++) {
            for (Index i = 0; i <= j; i++) {
                out[i * k + j] = out[j * k + i] =
                    s->image[(j - first) * d + subspace_at(columns, i)];
            }
        }
    }
    return OK;
}

static Code make_gram(Squares *s, Subspace columns, double *out) {
    RowSums *rows = s->rows;
    TRY(context_spend(rows->context, COUNT_CURVATURE, rows->rows));
    TRY(rows->gram ? rows->gram(rows, columns, s->moments.column_means, out)
                   : gram_by_products(s, columns, out));
    for (Index j = 0; j < columns.dim; j++) {
        double *entry = out + j * (columns.dim + 1);
        *entry = column_curvature(s, subspace_at(columns, j), *entry);
    }
    return OK;
}

static Code block(Objective *objective, Subspace columns, double *out) {
    Squares *s = (Squares *)objective;
    const Index d = s->rows->columns;
    const bool cheap = gram_cost(s, d) <= KEPT_GRAM_PASSES * pass_cost(s) && d <= MAX_KEPT_GRAM;
    if (!s->gram && (cheap || columns.dim == d) && linear_has_room_for_gram(&s->model, d)) {
        double *gram = NULL;
        RESERVE(objective->context, gram, d * d);
        TRY(make_gram(s, (Subspace){d, NULL}, gram));
        s->gram = gram;
    }
    for (Index j = 0; s->gram && j < columns.dim; j++) {
        vector_gather(columns, s->gram + subspace_at(columns, j) * d, out + j * columns.dim);
    }
    return s->gram ? OK : make_gram(s, columns, out);
}

static const Backend backend = {.begin = begin,
                                .finish = finish,
                                .batch_gradient = batch_gradient,
                                .perturbed_values = perturbed_values};
static const Rounding rounding = {value_error, gradient_error};
static const Curvature curvature = {
    .select = select_subspace, .diagonal = diagonal, .apply = apply};
static const SharedBlock shared_block = {block_cost, block};

Code squares_create(const LinearData *data, const Moments *moments, RowSums *rows,
                    Objective **out) {
    Context *context = rows->context;
    const Index vectors = index_max(data->outputs, UNIT_VECTORS);
    Squares *s = NULL;
    RESERVE(context, s, 1);
    LinearData fitted = *data;
    fitted.has_intercept = false; /* none that the model must search for */
    TRY(linear_model_set(context, &fitted, &backend, &s->model));
    s->rows = rows;
    s->moments = data->has_intercept ? *moments : (Moments){0};
    RESERVE(context, s->squares, 5 * vectors + rows->columns);
    s->sums = s->squares + vectors;
    s->shifts = s->sums + vectors;
    s->slope_sizes = s->shifts + vectors;
    s->margin_sizes = s->slope_sizes + vectors;
    s->column_squares = s->margin_sizes + vectors;
    vector_fill(rows->columns, NAN, s->column_squares);
    *out = &s->model.objective;
    (*out)->intercepts = data->has_intercept ? data->outputs : 0;
    (*out)->rounding = &rounding;
    (*out)->curvature = &curvature;
    (*out)->shared_block = &shared_block;
    (*out)->blocks = data->outputs;
    return OK;
}
