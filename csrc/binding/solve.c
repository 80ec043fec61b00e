/* A whole solve: settings in, and the best point and history out however it ends. */
#include "binding/entries.h"

#include "base/memory.h"
#include "binding/arrays.h"
#include "binding/bind.h"
#include "binding/spec.h"
#include "solver/solver.h"

static const char *const COUNTER_NAMES[COUNTERS] = {[COUNT_VALUES] = "nfev",
                                                    [COUNT_GRADIENTS] = "njev",
                                                    [COUNT_CURVATURE] = "nhev",
                                                    [COUNT_ORACLE] = "nlo"};

static Code describe(const Driver *driver, const Snapshot *snapshot, PyObject *fields) {
    const Index *counts = driver->context->counts;
    TRY(spec_put(fields, "x", array_from_vector(snapshot->size, snapshot->x)));
    if (driver->objective->intercepts > 0) {
        TRY(spec_put(fields, "intercept",
                     array_from_vector(driver->objective->intercepts, snapshot->intercept)));
    }
    TRY(spec_put(fields, "fun", PyFloat_FromDouble(snapshot->value)));
    TRY(spec_put(fields, "gap", PyFloat_FromDouble(snapshot->gap)));
    TRY(spec_put(fields, "gap_error", PyFloat_FromDouble(snapshot->gap_error)));
    TRY(spec_put(fields, "nit", PyLong_FromLongLong(driver->epoch)));
    for (int counter = 0; counter < COUNTERS; counter++) {
        TRY(spec_put(fields, COUNTER_NAMES[counter], PyLong_FromLongLong(counts[counter])));
    }
    return OK;
}

/* The Python side takes a dict that describes the snapshot, and returns True to stop. */
static Code call_back(Driver *driver, const Snapshot *snapshot) {
    Host *host = driver->context->host;
    const bool entered = host_enter(host);
    PyObject *fields = PyDict_New();
    PyObject *answer = fields && describe(driver, snapshot, fields) == OK
                           ? PyObject_CallOneArg(driver->callback_data, fields)
                           : NULL;
    const Code code = !answer             ? ERROR_HOST
                      : answer == Py_True ? context_stop(driver->context, CALLBACK)
                                          : OK;
    Py_XDECREF(answer);
    Py_XDECREF(fields);
    host_leave(host, entered);
    return code == OK && host->recheck ? host->recheck(host, host->recheck_data) : code;
}

static Code read_options(Host *host, PyObject *settings, Driver *driver) {
    PyObject *given = spec_get(settings, "options");
    TRY(spec_require(given && PyDict_Check(given), "options"));
    Option *options = NULL;
    RESERVE(&host->context, options, PyDict_Size(given));
    driver->options = options;
    PyObject *key = NULL;
    PyObject *value = NULL;
    for (Py_ssize_t position = 0; PyDict_Next(given, &position, &key, &value); options++) {
        TRY(host_keep(host, Py_NewRef(key)));
        options->name = PyUnicode_AsUTF8(key);
        TRY(spec_require(options->name && PyFloat_Check(value), "an option"));
        options->value = PyFloat_AS_DOUBLE(value);
        driver->option_count++;
    }
    return OK;
}

static Code read_settings(Host *host, PyObject *settings, Driver *driver) {
    Context *context = &host->context;
    PyObject *callback = NULL;
    Index order = 1;
    TRY(spec_index(settings, "order", &order));
    TRY(spec_double(settings, "tol", &driver->tol));
    TRY(spec_double(settings, "atol", &driver->atol));
    TRY(spec_index(settings, "max_iter", &driver->max_epochs));
    TRY(spec_double(settings, "max_time", &context->deadline));
    TRY(spec_index(settings, "max_nfev", context->limits + COUNT_VALUES));
    TRY(spec_index(settings, "max_njev", context->limits + COUNT_GRADIENTS));
    TRY(spec_index(settings, "max_nlo", context->limits + COUNT_ORACLE));
    TRY(spec_object(host, settings, "callback", &callback));
    driver->order = order != 0;
    driver->callback = callback ? call_back : NULL;
    driver->callback_data = callback;
    TRY(spec_require(order ? driver->objective->has_gradients : driver->objective->has_values,
                     "the oracle for this order"));
    return read_options(host, settings, driver);
}

static Code run(Host *host, PyObject *objective, PyObject *set, PyObject *settings,
                Driver *driver) {
    TRY(bind_objective(host, objective, &driver->objective));
    TRY(bind_set(host, set, &driver->set));
    TRY(spec_require(driver->set->dim == driver->objective->dim, "the size of the set"));
    TRY(read_settings(host, settings, driver));
    const char *method = "";
    const double *start = NULL;
    bool outside = false;
    TRY(spec_text(host, settings, "method", &method));
    TRY(spec_doubles(host, settings, "start", driver->set->dim, &start));
    TRY(spec_flag(settings, "outside", &outside));
    driver->free_start = !start;
    Code code = OK;
    WITHOUT_GIL(host, code, methods_solve(driver, method, start, outside));
    return code;
}

/* Adds the member of each row at `offset`, which is a double or an Index, as an array. */
static Code put_column(const Driver *driver, PyObject *history, const char *name, int type,
                       size_t offset) {
    static_assert(sizeof(Index) == sizeof(double), "the columns are copied alike");
    PyObject *array = PyArray_SimpleNew(1, &(npy_intp){driver->rows}, type);
    for (Index i = 0; array && i < driver->rows; i++) {
        memcpy(PyArray_GETPTR1((PyArrayObject *)array, i),
               (const char *)(driver->history + i) + offset, sizeof(double));
    }
    return spec_put(history, name, array);
}

static Code put_history(const Driver *driver, PyObject *fields) {
    PyObject *history = PyDict_New();
    TRY(spec_put(fields, "history", history)); /* from here on `fields` keeps it alive */
    TRY(put_column(driver, history, "time", NPY_DOUBLE, offsetof(HistoryRow, time)));
    TRY(put_column(driver, history, "fun", NPY_DOUBLE, offsetof(HistoryRow, value)));
    TRY(put_column(driver, history, "gap", NPY_DOUBLE, offsetof(HistoryRow, gap)));
    for (size_t counter = 0; counter < COUNTERS; counter++) {
        TRY(put_column(driver, history, COUNTER_NAMES[counter], NPY_INT64,
                       offsetof(HistoryRow, counts) + counter * sizeof(Index)));
    }
    return OK;
}

static Code report(const Driver *driver, Outcome outcome, PyObject *fields) {
    TRY(describe(driver, &driver->best, fields));
    TRY(put_history(driver, fields));
    TRY(spec_put(fields, "note", PyUnicode_FromString(driver->note)));
    TRY(spec_put(fields, "peak_bytes", PyLong_FromSize_t(driver->context->peak_bytes)));
    return spec_put(fields, "status", PyLong_FromLong(outcome));
}

PyObject *entry_solve(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *objective = NULL;
    PyObject *set = NULL;
    PyObject *settings = NULL;
    PyObject *fields = NULL;
    if (!PyArg_ParseTuple(args, "O!O!O!O!", &PyDict_Type, &objective, &PyDict_Type, &set,
                          &PyDict_Type, &settings, &PyDict_Type, &fields)) {
        return NULL;
    }
    Host host;
    Driver driver = {.context = &host.context, .max_epochs = -1};
    Code code = host_open(&host, settings);
    if (code == OK) {
        code = run(&host, objective, set, settings, &driver);
    }
    if (driver.best.x) {
        PyObject *pending[3];
        PyErr_Fetch(pending, pending + 1, pending + 2);
        if (report(&driver, code == STOPPED ? host.context.outcome : INTERRUPTED, fields) != OK) {
            code = ERROR_HOST;
        }
        if (pending[0]) {
            PyErr_Restore(pending[0], pending[1], pending[2]);
        }
    }
    return host_close(&host, code, Py_NewRef(Py_None));
}
