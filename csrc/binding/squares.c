/* The rows are a matrix's, or those behind the spec's callable "multiply". */
#include "binding/squares.h"

#include "base/memory.h"
#include "binding/arrays.h"
#include "binding/spec.h"
#include "objectives/glm/squares/local_rows.h"
#include "objectives/glm/squares/squares.h"

typedef struct {
    Host *host;
    PyObject *callable; /* takes vectors as rows, and whether to transpose */
    Index sides[2];
} Callable;

static Code multiply(void *data, bool transposed, Index vectors, const double *x, double *out) {
    const Callable *map = data;
    const Index from = map->sides[!transposed];
    const Index to = map->sides[transposed];
    if (!vector_finite(vectors * from, x)) { /* which is no fault of the operator's */
        vector_fill(vectors * to, NAN, out);
        return OK;
    }
    const bool entered = host_enter(map->host);
    PyObject *argument = array_new(&(Shape){2, {vectors, from}, vectors * from}, x);
    PyObject *answer = argument
                           ? PyObject_CallFunctionObjArgs(map->callable, argument,
                                                          transposed ? Py_True : Py_False, NULL)
                           : NULL;
    const Shape shape = {2, {vectors, to}, vectors * to};
    const Code code = answer ? array_read(answer, "the operator", &shape, out) : ERROR_HOST;
    Py_XDECREF(answer);
    Py_XDECREF(argument);
    host_leave(map->host, entered);
    return code;
}

static Code bind_operator(Host *host, PyObject *spec, Operator *out) {
    Callable *map = NULL;
    RESERVE(&host->context, map, 1);
    map->host = host;
    TRY(spec_object(host, spec, "multiply", &map->callable));
    TRY(spec_index(spec, "rows", map->sides));
    TRY(spec_index(spec, "columns", map->sides + 1));
    *out = (Operator){map->sides[0], map->sides[1], multiply, map};
    return spec_require(out->rows > 0 && out->columns > 0, "the shape of X");
}

Code bind_row_sums(Host *host, PyObject *spec, LinearData *data, RowSums **out) {
    PyObject *responses = spec_get(spec, "responses");
    Matrix targets;
    TRY(spec_require(responses && PyDict_Check(responses), "responses"));
    TRY(bind_matrix(host, responses, &targets));
    TRY(spec_doubles(host, spec, "weights", targets.rows, &data->weights));
    data->outputs = targets.columns;
    if (!spec_get(spec, "multiply")) {
        TRY(bind_matrix(host, spec, &data->matrix));
        return matrix_rows_create(&host->context, &data->matrix, &targets, data->weights, out);
    }
    Operator map;
    TRY(bind_operator(host, spec, &map));
    data->matrix = (Matrix){.rows = map.rows, .columns = map.columns};
    return operator_rows_create(&host->context, &map, &targets, data->weights, out);
}

Code bind_squares_on(Host *host, PyObject *spec, LinearData *data, RowSums *rows, Objective **out) {
    Moments moments = {0};
    data->loss = loss_find("squared");
    TRY(spec_flag(spec, "intercept", &data->has_intercept));
    TRY(spec_doubles(host, spec, "column_squares", rows->columns, &data->column_squares));
    TRY(spec_doubles(host, spec, "column_means", rows->columns, &moments.column_means));
    TRY(spec_doubles(host, spec, "column_variances", rows->columns, &moments.column_variances));
    TRY(spec_doubles(host, spec, "target_means", data->outputs, &moments.target_means));
    const bool centres = moments.column_means && moments.column_variances && moments.target_means;
    TRY(spec_require(data->column_squares && (centres || !data->has_intercept) &&
                         data->outputs > 0 && data->outputs <= INT64_MAX / 64 / rows->columns,
                     "a part of the linear model"));
    return squares_create(data, &moments, rows, out);
}

Code bind_squares(Host *host, PyObject *spec, Objective **out) {
    LinearData data = {0};
    RowSums *rows = NULL;
    TRY(bind_row_sums(host, spec, &data, &rows));
    TRY(bind_squares_on(host, spec, &data, rows, out));
    host_watch_matrix(host, &((LinearModel *)*out)->data.matrix);
    return OK;
}
