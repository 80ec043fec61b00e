/* Single questions to an objective, a set or a matrix, outside any solve. */
#include "binding/bind.h"

#include "binding/spec.h"
#include "linalg/matrix/column_statistics.h"
#include "linalg/matrix/gram.h"
#include "linalg/matrix/products.h"
#include "linalg/matrix/tiles.h"

/* If asked, what the objective takes for the rounding errors of its last evaluation. */
static Code put_rounding(const Objective *objective, const double *x, PyObject *settings,
                         PyObject *answer) {
    bool wanted = false;
    TRY(spec_flag(settings, "rounding", &wanted));
    if (!wanted || !objective->rounding) {
        return OK;
    }
    double *errors = NULL;
    TRY(spec_put_doubles(answer, "gradient_error", objective->dim, &errors));
    objective->rounding->gradient(objective, x, errors);
    return spec_put(answer, "value_error",
                    PyFloat_FromDouble(objective->rounding->value(objective)));
}

Code query_evaluate(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    Objective *objective = NULL;
    const double *x = NULL;
    bool wants_gradient = false;
    TRY(bind_objective(host, spec, &objective));
    TRY(spec_doubles(host, settings, "x", objective->dim, &x));
    TRY(spec_flag(settings, "gradient", &wants_gradient));
    TRY(spec_require(x, "x"));
    TRY(spec_require(wants_gradient ? objective->has_gradients : objective->has_values,
                     wants_gradient ? "jac" : "fun"));
    double value = NAN;
    double *gradient = NULL;
    TRY(wants_gradient ? spec_put_doubles(answer, "gradient", objective->dim, &gradient) : OK);
    TRY(WITHOUT_GIL(host, objective->evaluate(objective, x, gradient ? NULL : &value, gradient)));
    TRY(put_rounding(objective, x, settings, answer));
    return gradient ? OK : spec_put(answer, "value", PyFloat_FromDouble(value));
}

Code query_lmo(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    Set *set = NULL;
    const double *direction = NULL;
    double *vertex = NULL;
    TRY(bind_set(host, spec, &set));
    TRY(spec_doubles(host, settings, "direction", set->dim, &direction));
    TRY(spec_require(direction, "direction"));
    TRY(spec_put_doubles(answer, "vertex", set->dim, &vertex));
    return WITHOUT_GIL(host, set_lmo(set, direction, vertex));
}

Code query_multiply(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    Matrix matrix;
    Index vectors = 0;
    const double *x = NULL;
    double *out = NULL;
    TRY(bind_matrix(host, spec, &matrix));
    TRY(spec_index(settings, "vectors", &vectors));
    TRY(spec_require(vectors > 0 && vectors <= INT64_MAX / (matrix.rows + matrix.columns),
                     "vectors"));
    TRY(spec_doubles(host, settings, "x", vectors * matrix.columns, &x));
    TRY(spec_require(x, "x"));
    TRY(spec_put_doubles(answer, "out", vectors * matrix.rows, &out));
    return WITHOUT_GIL(host, matrix_multiply(&host->context, &matrix, ENTRIES, vectors, x, out));
}

Code query_gram(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    Matrix matrix;
    Selection rows = {0};
    const double *weights = NULL;
    TRY(bind_matrix(host, spec, &matrix));
    TRY(spec_index(settings, "count", &rows.count));
    TRY(spec_indices(host, settings, "rows", rows.count, &rows.list));
    TRY(spec_doubles(host, settings, "weights", rows.count, &weights));
    bool valid = rows.list && weights && !matrix_sparse(&matrix) && matrix.columns <= INT32_MAX;
    for (Index i = 0; valid && i < rows.count; i++) {
        valid = rows.list[i] >= 0 && rows.list[i] < matrix.rows;
    }
    TRY(spec_require(valid, "rows"));
    const Subspace all = {matrix.columns, NULL};
    double *mean = NULL;
    double *gram = NULL;
    TRY(spec_put_doubles(answer, "mean", all.dim, &mean));
    TRY(spec_put_doubles(answer, "gram", all.dim * all.dim, &gram));
    return WITHOUT_GIL(host, matrix_gram(&host->context, &matrix, rows, weights, all, mean, gram));
}

Code query_signs(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    (void)settings;
    Index count = 0;
    const double *values = NULL;
    TRY(spec_index(spec, "count", &count));
    TRY(spec_doubles(host, spec, "values", count, &values));
    TRY(spec_require(values, "values"));
    PyObject *signs = PyArray_EMPTY(1, &(npy_intp){count}, NPY_DOUBLE, 0);
    TRY(spec_put(answer, "signs", signs));
    double ends[2];
    const Index positive =
        find_signs(host->context.isa, count, values, ends, PyArray_DATA((PyArrayObject *)signs));
    if (positive == 0) {
        PyDict_Clear(answer);
        return OK;
    }
    TRY(spec_put(answer, "least", PyFloat_FromDouble(ends[0])));
    TRY(spec_put(answer, "most", PyFloat_FromDouble(ends[1])));
    return spec_put(answer, "positive", PyLong_FromLongLong(positive));
}

/* Finds what later solves can use in place of the values and the indices. */
static Code find_shortcuts(Host *host, Matrix *matrix, PyObject *settings, PyObject *answer) {
    matrix_detect_uniform(host->context.isa, matrix);
    if (matrix->value_type == VALUES_UNIFORM) {
        TRY(spec_put(answer, "uniform", PyFloat_FromDouble(matrix->uniform)));
    }
    bool wanted = false;
    TRY(spec_flag(settings, "tiles", &wanted));
    if (!wanted || !tiles_suit(matrix)) {
        return OK;
    }
    PyObject *tiles = PyArray_EMPTY(1, &(npy_intp){tiles_size(matrix)}, NPY_INT64, 0);
    TRY(spec_put(answer, "tiles", tiles));
    int64_t *words = PyArray_DATA((PyArrayObject *)tiles);
    matrix->tiles = words;
    return WITHOUT_GIL(host, tiles_fill(&host->context, matrix, words));
}

Code query_column_statistics(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    Matrix matrix;
    const double *weights = NULL;
    double *squares = NULL;
    bool canonical = false;
    TRY(bind_surveyed_matrix(host, spec, &matrix, &canonical));
    TRY(spec_doubles(host, settings, "weights", matrix.rows, &weights));
    TRY(find_shortcuts(host, &matrix, settings, answer));
    TRY(spec_put_doubles(answer, "column_squares", matrix.columns, &squares));
    TRY(WITHOUT_GIL(host, matrix_column_squares(&host->context, &matrix, weights, squares)));
    bool sampled = false;
    bool centring = false;
    double *entries = NULL;
    TRY(spec_flag(settings, "leverage", &sampled));
    TRY(spec_flag(settings, "centring", &centring));
    if (sampled) {
        PyObject *leverage = PyArray_EMPTY(1, &(npy_intp){matrix.rows}, NPY_DOUBLE, 0);
        TRY(spec_put(answer, "leverage", leverage));
        entries = PyArray_DATA((PyArrayObject *)leverage);
        TRY(WITHOUT_GIL(host, matrix_leverage(&host->context, &matrix, squares, entries)));
    }
    if (centring && canonical) {
        TRY(spec_put_doubles(answer, "centres", matrix.columns, &entries));
        matrix_find_centres(&matrix, weights, entries);
    }
    TRY(spec_put(answer, "finite", PyBool_FromLong(vector_finite(matrix.columns, squares))));
    return spec_put(answer, "canonical", PyBool_FromLong(canonical));
}
