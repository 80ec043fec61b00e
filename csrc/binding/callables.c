/* Python callables as an Objective: fun(x, *args), or with `indexed` the terms fun(x, i, *args). */
#include "binding/arrays.h"

#include "base/memory.h"
#include "binding/bind.h"
#include "binding/spec.h"

typedef struct {
    Objective objective;
    Host *host;
    PyObject *fun, *jac;
    bool indexed, batched;
    bool combined; /* fun returns (value, gradient) */
    Shape shape;
    PyObject **arguments; /* a spare slot for vectorcall, x, perhaps i, and the user's args */
    size_t argument_count;
    double *point;
} Callables;

/* Terms `first` onward of a batch. */
typedef struct {
    const Batch *batch;
    Index first, count;
} Terms;

static PyObject *index_argument(const Callables *c, Terms terms) {
    if (!c->batched) {
        return PyLong_FromLongLong(batch_row(terms.batch, terms.first));
    }
    PyObject *array = PyArray_SimpleNew(1, &(npy_intp){terms.count}, NPY_INTP);
    for (Index i = 0; array && i < terms.count; i++) {
        ((npy_intp *)PyArray_DATA((PyArrayObject *)array))[i] =
            batch_row(terms.batch, terms.first + i);
    }
    return array;
}

static PyObject *call(Callables *c, PyObject *function, const double *x, Terms terms) {
    PyObject *point = array_new(&c->shape, x);
    PyObject *index = point && c->indexed ? index_argument(c, terms) : NULL;
    PyObject *answer = NULL;
    if (point && (index || !c->indexed)) {
        c->arguments[1] = point;
        if (index) {
            c->arguments[2] = index;
        }
        answer = PyObject_Vectorcall(function, c->arguments + 1,
                                     c->argument_count | PY_VECTORCALL_ARGUMENTS_OFFSET, NULL);
    }
    Py_XDECREF(index);
    Py_XDECREF(point);
    return answer;
}

/* out += sign times the weighted sum of an answer with `size` entries for each term, or for their
 * mean. */
static Code accumulate(const Callables *c, PyObject *answer, const char *who, Terms terms,
                       Index size, double sign, double *out) {
    if (size == 1 && terms.count == 1 && PyFloat_Check(answer)) {
        *out += sign * batch_weight(&c->objective, terms.batch, terms.first) *
                PyFloat_AS_DOUBLE(answer);
        return OK;
    }
    PyArrayObject *array = array_from_answer(answer, who);
    if (!array) {
        return ERROR_HOST;
    }
    const bool each = PyArray_SIZE(array) == size * terms.count;
    Code code = OK;
    if (!each && PyArray_SIZE(array) != size) {
        code = array_reject(array, who, size == 1 ? "one number" : "an array with the shape of x");
    }
    for (Index i = 0; code == OK && i < terms.count; i++) {
        vector_add(size, sign * batch_weight(&c->objective, terms.batch, terms.first + i),
                   (const double *)PyArray_DATA(array) + (each ? i * size : 0), out);
    }
    Py_DECREF(array);
    return code;
}

static Code unpack(const Callables *c, PyObject *pair, Terms terms, double sign, double *value,
                   double *gradient) {
    if (!(PyTuple_Check(pair) || PyList_Check(pair)) || PySequence_Fast_GET_SIZE(pair) != 2) {
        PyErr_Format(PyExc_TypeError,
                     "with jac=True, fun must return (value, gradient), but it returned %.200R",
                     pair);
        return ERROR_HOST;
    }
    if (value) {
        TRY(accumulate(c, PySequence_Fast_GET_ITEM(pair, 0), "fun", terms, 1, sign, value));
    }
    return gradient ? accumulate(c, PySequence_Fast_GET_ITEM(pair, 1), "fun's gradient", terms,
                                 c->shape.size, sign, gradient)
                    : OK;
}

/* One call, for a value or a gradient, or with `combined` for both. */
static Code ask(Callables *c, const double *x, Terms terms, double sign, double *value,
                double *gradient) {
    Context *context = c->objective.context;
    const bool calls_fun = value || c->combined;
    if (gradient || c->combined) {
        TRY(context_spend(context, COUNT_GRADIENTS, terms.count));
    }
    if (calls_fun && context_spend(context, COUNT_VALUES, terms.count) != OK) {
        context->counts[COUNT_GRADIENTS] -= c->combined ? terms.count : 0;
        return STOPPED;
    }
    PyObject *answer = call(c, calls_fun ? c->fun : c->jac, x, terms);
    if (!answer) {
        return ERROR_HOST;
    }
    const Code code = c->combined ? unpack(c, answer, terms, sign, value, gradient)
                      : value ? accumulate(c, answer, "fun", terms, 1, sign, value)
                              : accumulate(c, answer, "jac", terms, c->shape.size, sign, gradient);
    Py_DECREF(answer);
    return code == OK ? context_poll(context) : code;
}

/* Adds `sign` times the batch's value and gradient at x to the outputs that are not NULL. */
static Code add_batch(Callables *c, const Batch *batch, const double *x, double sign, double *value,
                      double *gradient) {
    const Index size = batch_size(&c->objective, batch);
    const bool entered = host_enter(c->host);
    Code code = OK;
    for (Index first = 0; code == OK && first < size; first += c->batched ? size : 1) {
        const Terms terms = {batch, first, c->batched ? size : 1};
        if (value && gradient && !c->combined) {
            code = ask(c, x, terms, sign, value, NULL);
            code = code == OK ? ask(c, x, terms, sign, NULL, gradient) : code;
        } else {
            code = ask(c, x, terms, sign, value, gradient);
        }
    }
    host_leave(c->host, entered);
    return code;
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    if (value) {
        *value = 0.0;
    }
    if (gradient) {
        vector_fill(objective->dim, 0.0, gradient);
    }
    return add_batch((Callables *)objective, NULL, x, 1.0, value, gradient);
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    vector_fill(objective->dim, 0.0, out);
    TRY(add_batch((Callables *)objective, batch, x, 1.0, NULL, out));
    return reference ? add_batch((Callables *)objective, batch, reference, -1.0, NULL, out) : OK;
}

static Code probe(Objective *objective, const Batch *batch, const double *x, const Probes *probes,
                  double *values) {
    Callables *c = (Callables *)objective;
    vector_copy(objective->dim, x, c->point);
    vector_fill(probes->count, 0.0, values);
    const bool entered = host_enter(c->host);
    Code code = OK;
    for (Index p = 0; code == OK && p < probes->count; p++) {
        const Index j = probes->coordinates[p];
        c->point[j] = probes->positions[p];
        code = add_batch(c, batch, c->point, 1.0, values + p, NULL);
        c->point[j] = x[j];
    }
    host_leave(c->host, entered);
    return code;
}

Code bind_callables(Host *host, PyObject *spec, Objective **out) {
    Callables *c = NULL;
    RESERVE(&host->context, c, 1);
    PyObject *args = NULL;
    Index n = 1;
    TRY(shape_read(spec, &c->shape));
    TRY(spec_object(host, spec, "fun", &c->fun));
    TRY(spec_object(host, spec, "jac", &c->jac));
    TRY(spec_object(host, spec, "args", &args));
    TRY(spec_index(spec, "n", &n));
    TRY(spec_flag(spec, "indexed", &c->indexed));
    TRY(spec_flag(spec, "batched", &c->batched));
    TRY(spec_flag(spec, "combined", &c->combined));
    TRY(spec_require(args && PyTuple_Check(args) && n > 0 && (c->fun || (c->jac && !c->combined)),
                     "a callable"));
    c->host = host;
    c->argument_count = (size_t)(1 + c->indexed + PyTuple_GET_SIZE(args));
    RESERVE(&host->context, c->arguments, (Index)c->argument_count + 1);
    RESERVE(&host->context, c->point, c->shape.size);
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(args); i++) {
        c->arguments[2 + c->indexed + i] = PyTuple_GET_ITEM(args, i);
    }
    c->objective = (Objective){.context = &host->context,
                               .n = n,
                               .dim = c->shape.size,
                               .has_values = c->fun != NULL,
                               .has_gradients = c->jac || c->combined,
                               .fused = c->combined,
                               .evaluate = evaluate,
                               .batch_gradient = batch_gradient,
                               .probe = probe};
    *out = &c->objective;
    return OK;
}
