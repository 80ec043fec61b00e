/* Single questions to an objective, a set or a matrix, outside any solve. */
#include "binding/entries.h"

#include "base/memory.h"
#include "binding/arrays.h"
#include "binding/bind.h"
#include "binding/spec.h"
#include "linalg/matrix/column_statistics.h"
#include "linalg/matrix/tiles.h"

typedef Code (*Query)(Host *host, PyObject *spec, PyObject *settings, PyObject *answer);

static PyObject *ask(Query query, PyObject *args) {
    PyObject *spec = NULL;
    PyObject *settings = NULL;
    if (!PyArg_ParseTuple(args, "O!O!", &PyDict_Type, &spec, &PyDict_Type, &settings)) {
        return NULL;
    }
    Host host;
    Code code = host_open(&host, settings);
    PyObject *answer = code == OK ? PyDict_New() : NULL;
    code = answer ? query(&host, spec, settings, answer) : ERROR_HOST;
    if (code == STOPPED) {
        code = FAIL(&host.context, ERROR_INPUT, "the computation met NaN or infinity");
    }
    return host_close(&host, code, answer);
}

/* If asked, what the objective takes for the rounding errors of its last evaluation. */
static Code put_rounding(const Objective *objective, const double *x, PyObject *settings,
                         PyObject *answer) {
    bool wanted = false;
    TRY(spec_flag(settings, "rounding", &wanted));
    if (!wanted || !objective->rounding) {
        return OK;
    }
    double *errors = NULL;
    RESERVE(objective->context, errors, objective->dim);
    objective->rounding->gradient(objective, x, errors);
    TRY(spec_put(answer, "gradient_error", array_from_vector(objective->dim, errors)));
    return spec_put(answer, "value_error",
                    PyFloat_FromDouble(objective->rounding->value(objective)));
}

static Code evaluate(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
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
    if (wants_gradient) {
        RESERVE(&host->context, gradient, objective->dim);
    }
    Code code = OK;
    WITHOUT_GIL(host, code, objective->evaluate(objective, x, gradient ? NULL : &value, gradient));
    TRY(code);
    TRY(put_rounding(objective, x, settings, answer));
    return gradient ? spec_put(answer, "gradient", array_from_vector(objective->dim, gradient))
                    : spec_put(answer, "value", PyFloat_FromDouble(value));
}

static Code lmo(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    Set *set = NULL;
    const double *direction = NULL;
    double *vertex = NULL;
    TRY(bind_set(host, spec, &set));
    TRY(spec_doubles(host, settings, "direction", set->dim, &direction));
    TRY(spec_require(direction, "direction"));
    RESERVE(&host->context, vertex, set->dim);
    Code code = OK;
    WITHOUT_GIL(host, code, set_lmo(set, direction, vertex));
    TRY(code);
    return spec_put(answer, "vertex", array_from_vector(set->dim, vertex));
}

/* Finds what later solves can use in place of the values and the indices. */
static Code statistics_sparse(Host *host, Matrix *matrix, PyObject *settings, PyObject *answer) {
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
    Code code = OK;
    WITHOUT_GIL(host, code, tiles_fill(&host->context, matrix, words));
    matrix->tiles = words;
    return code;
}

static Code statistics_rows(Host *host, const Matrix *matrix, const double *squares,
                            PyObject *answer) {
    PyObject *array = PyArray_EMPTY(1, &(npy_intp){matrix->rows}, NPY_DOUBLE, 0);
    TRY(spec_put(answer, "leverage", array));
    double *leverage = PyArray_DATA((PyArrayObject *)array);
    Code code = OK;
    WITHOUT_GIL(host, code, matrix_leverage(&host->context, matrix, squares, leverage));
    return code;
}

static Code statistics_centres(Host *host, const Matrix *matrix, const double *weights,
                               PyObject *answer) {
    double *centres = NULL;
    RESERVE(&host->context, centres, matrix->columns);
    matrix_find_centres(matrix, weights, centres);
    return spec_put(answer, "centres", array_from_vector(matrix->columns, centres));
}

static Code column_statistics(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    Matrix matrix;
    const double *weights = NULL;
    double *squares = NULL;
    TRY(bind_matrix(host, spec, &matrix));
    TRY(spec_doubles(host, settings, "weights", matrix.rows, &weights));
    TRY(statistics_sparse(host, &matrix, settings, answer));
    RESERVE(&host->context, squares, matrix.columns);
    Code code = OK;
    WITHOUT_GIL(host, code, matrix_column_squares(&host->context, &matrix, weights, squares));
    TRY(code);
    bool sampled = false;
    TRY(spec_flag(settings, "leverage", &sampled));
    TRY(sampled ? statistics_rows(host, &matrix, squares, answer) : OK);
    const bool canonical = matrix_canonical(host->context.isa, &matrix);
    TRY(spec_put(answer, "canonical", PyBool_FromLong(canonical)));
    bool centring = false;
    TRY(spec_flag(settings, "centring", &centring));
    TRY(centring && canonical ? statistics_centres(host, &matrix, weights, answer) : OK);
    return spec_put(answer, "column_squares", array_from_vector(matrix.columns, squares));
}

PyObject *entry_evaluate(PyObject *module, PyObject *args) {
    (void)module;
    return ask(evaluate, args);
}

PyObject *entry_lmo(PyObject *module, PyObject *args) {
    (void)module;
    return ask(lmo, args);
}

PyObject *entry_column_statistics(PyObject *module, PyObject *args) {
    (void)module;
    return ask(column_statistics, args);
}
