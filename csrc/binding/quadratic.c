/* A quadratic, whose Q is a matrix or a Python callable. */
#include "binding/arrays.h"

#include "base/memory.h"
#include "binding/bind.h"
#include "binding/spec.h"
#include "objectives/quadratic/quadratic_form.h"

typedef struct {
    Host *host;
    PyObject *multiply;
    Shape shape;
} Operator;

static Code multiply(void *self, const double *x, double *out) {
    const Operator *q = self;
    const bool entered = host_enter(q->host);
    PyObject *argument = array_new(&q->shape, x);
    PyObject *answer = argument ? PyObject_CallOneArg(q->multiply, argument) : NULL;
    const Code code = answer ? array_read(answer, "Q", &q->shape, out) : ERROR_HOST;
    Py_XDECREF(answer);
    Py_XDECREF(argument);
    host_leave(q->host, entered);
    return code;
}

Code bind_quadratic(Host *host, PyObject *spec, Objective **out) {
    QuadraticData data = {0};
    Operator *q = NULL;
    RESERVE(&host->context, q, 1);
    TRY(spec_index(spec, "size", &data.dim));
    TRY(spec_doubles(host, spec, "linear", data.dim, &data.linear));
    TRY(spec_double(spec, "constant", &data.constant));
    TRY(spec_require(data.dim > 0 && data.linear, "c"));
    *q = (Operator){host, NULL, {1, {data.dim}, data.dim}};
    TRY(spec_object(host, spec, "multiply", &q->multiply));
    if (q->multiply) {
        data.multiply = multiply;
        data.self = q;
    } else {
        TRY(bind_matrix(host, spec, &data.matrix));
        TRY(spec_require(data.matrix.rows == data.dim && data.matrix.columns == data.dim, "Q"));
    }
    TRY(quadratic_form_create(&host->context, &data, out));
    return spec_flag(spec, "concave", &(*out)->concave);
}
