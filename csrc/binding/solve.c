/* The life of a Solver: settings in, and for each level the best point and the history out, however
 * its run ends. */
#include "binding/bind.h"

#include "base/threads.h"
#include "binding/archive.h"
#include "binding/arrays.h"
#include "binding/spec.h"
#include "core.h"

static const char *const COUNTER_NAMES[COUNTERS] = {[COUNT_VALUES] = "nfev",
                                                    [COUNT_GRADIENTS] = "njev",
                                                    [COUNT_CURVATURE] = "nhev",
                                                    [COUNT_ORACLE] = "nlo"};

static Code describe(const Run *run, const Snapshot *snapshot, PyObject *fields) {
    const Index *counts = run->context->counts;
    TRY(spec_put(fields, "x", array_from_vector(snapshot->size, snapshot->x)));
    if (run->objective->intercepts > 0) {
        TRY(spec_put(fields, "intercept",
                     array_from_vector(run->objective->intercepts, snapshot->intercept)));
    }
    TRY(spec_put(fields, "fun", PyFloat_FromDouble(snapshot_total(snapshot))));
    TRY(spec_put(fields, "gap", PyFloat_FromDouble(snapshot->gap)));
    TRY(spec_put(fields, "gap_error", PyFloat_FromDouble(snapshot->gap_error)));
    TRY(spec_put(fields, "certified", PyBool_FromLong(!snapshot->local && !run->concave)));
    TRY(spec_put(fields, "nit", PyLong_FromLongLong(run->epoch)));
    for (int counter = 0; counter < COUNTERS; counter++) {
        TRY(spec_put(fields, COUNTER_NAMES[counter], PyLong_FromLongLong(counts[counter])));
    }
    return OK;
}

/* Python's side of a solve. */
typedef struct {
    PyObject *callback, *receive;
    const Index *thread_share; /* which another thread may change, or NULL */
    bool wants_learned;
    bool recheck; /* `receive` may run code that changes the data */
} Caller;

/* Returns false if the share is zero, which asks the solve to end. */
static bool take_thread_share(Host *host, const Caller *caller) {
    if (!caller->thread_share) {
        return true;
    }
    const Index share = __atomic_load_n(caller->thread_share, __ATOMIC_RELAXED);
    host->context.threads = (int)index_min(index_max(share, 1), MAX_CHUNKS);
    return share > 0;
}

/* The Python side takes a dict that describes the snapshot, and returns True to stop. */
static Code call_back(const Run *run, const Snapshot *snapshot, PyObject *callback) {
    Host *host = run->context->host;
    const bool entered = host_enter(host);
    PyObject *fields = PyDict_New();
    PyObject *answer = fields && describe(run, snapshot, fields) == OK
                           ? PyObject_CallOneArg(callback, fields)
                           : NULL;
    const Code code = !answer             ? ERROR_HOST
                      : answer == Py_True ? context_stop(run->context, CALLBACK)
                                          : OK;
    Py_XDECREF(answer);
    Py_XDECREF(fields);
    host_leave(host, entered);
    return code == OK && host->recheck ? host->recheck(host, host->recheck_data) : code;
}

static Code end_epoch(const Run *run, const Snapshot *snapshot) {
    const Caller *caller = run->settings.callback_data;
    if (!take_thread_share(run->context->host, caller)) {
        return context_stop(run->context, CALLBACK);
    }
    return caller->callback ? call_back(run, snapshot, caller->callback) : OK;
}

static Code read_caller(Host *host, PyObject *spec, Caller *caller) {
    TRY(spec_object(host, spec, "callback", &caller->callback));
    TRY(spec_indices(host, spec, "thread_share", 1, &caller->thread_share));
    TRY(spec_flag(spec, "wants_learned", &caller->wants_learned));
    return spec_flag(spec, "recheck", &caller->recheck);
}

static Code read_settings(PyObject *spec, Settings *settings) {
    const struct {
        const char *key;
        double *value;
    } numbers[] = {
        {"tol", &settings->tol},
        {"atol", &settings->atol},
        {"max_time", &settings->max_time},
        {"batch_size", &settings->batch_size},
        {"smoothing", &settings->smoothing},
        {"directions", &settings->directions},
        {"lipschitz", &settings->lipschitz},
        {"strong_convexity", &settings->strong_convexity},
        {"variance", &settings->variance},
        {"diameter", &settings->diameter},
        {"d0", &settings->d0},
        {"initial_error", &settings->initial_error},
    };
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        TRY(spec_double(spec, numbers[i].key, numbers[i].value));
    }
    Index method = METHOD_ARCS;
    Index order = 1;
    Index step = STEP_DEFAULT;
    TRY(spec_index(spec, "method", &method));
    TRY(spec_index(spec, "order", &order));
    TRY(spec_index(spec, "step", &step));
    TRY(spec_flag(spec, "corrective", &settings->corrective));
    TRY(spec_flag(spec, "_without_blends", &settings->without_blends));
    TRY(spec_flag(spec, "_without_growth", &settings->without_growth));
    TRY(spec_index(spec, "levels", &settings->levels));
    TRY(spec_index(spec, "max_iter", &settings->max_epochs));
    TRY(spec_index(spec, "max_nfev", settings->limits + COUNT_VALUES));
    TRY(spec_index(spec, "max_njev", settings->limits + COUNT_GRADIENTS));
    TRY(spec_index(spec, "max_nlo", settings->limits + COUNT_ORACLE));
    settings->method = (Method)method;
    settings->order = (int)order;
    settings->step = (StepRule)step;
    return OK;
}

/* Adds the member of each row at `offset`, which is a double or an Index, as an array. */
static Code put_column(const Run *run, PyObject *history, const char *name, int type,
                       size_t offset) {
    static_assert(sizeof(Index) == sizeof(double), "the columns are copied alike");
    PyObject *array = PyArray_SimpleNew(1, &(npy_intp){run->rows}, type);
    for (Index i = 0; array && i < run->rows; i++) {
        memcpy(PyArray_GETPTR1((PyArrayObject *)array, i),
               (const char *)(run->history + i) + offset, sizeof(double));
    }
    return spec_put(history, name, array);
}

static Code put_history(const Run *run, PyObject *fields) {
    PyObject *history = PyDict_New();
    TRY(spec_put(fields, "history", history)); /* from here on `fields` keeps it alive */
    TRY(put_column(run, history, "time", NPY_DOUBLE, offsetof(HistoryRow, time)));
    TRY(put_column(run, history, "fun", NPY_DOUBLE, offsetof(HistoryRow, value)));
    TRY(put_column(run, history, "gap", NPY_DOUBLE, offsetof(HistoryRow, gap)));
    for (size_t counter = 0; counter < COUNTERS; counter++) {
        TRY(put_column(run, history, COUNTER_NAMES[counter], NPY_INT64,
                       offsetof(HistoryRow, counts) + counter * sizeof(Index)));
    }
    return OK;
}

static Code put_learned(const Run *run, PyObject *fields) {
    PyObject *arrays = PyDict_New();
    TRY(spec_put(fields, "learned", arrays));
    DictArchive learned = dict_archive(run->context->host, arrays, false);
    return run->store ? run->store(run, &learned.archive) : OK;
}

/* The run that Python wants next. What is NaN stays as it is. */
typedef struct {
    bool wanted;
    double level, ridge_factor;
} Next;

/* From None, a level, or a level and a factor. */
static bool read_next(PyObject *answer, Next *next) {
    if (PyTuple_Check(answer)) {
        next->wanted = true;
        return PyArg_ParseTuple(answer, "dd", &next->level, &next->ridge_factor);
    }
    next->wanted = PyFloat_Check(answer);
    next->level = next->wanted ? PyFloat_AS_DOUBLE(answer) : NAN;
    return true;
}

static Code report(const Run *run, Outcome outcome, const Caller *caller, Next *next) {
    PyObject *fields = PyDict_New();
    const bool described =
        fields && describe(run, &run->best, fields) == OK && put_history(run, fields) == OK &&
        (!caller->wants_learned || put_learned(run, fields) == OK) &&
        spec_put(fields, "note", PyUnicode_FromString(run->note)) == OK &&
        spec_put(fields, "peak_bytes", PyLong_FromSize_t(run->context->peak_bytes)) == OK &&
        spec_put(fields, "dual_norm", PyFloat_FromDouble(run->term->parts.dual)) == OK &&
        spec_put(fields, "status", PyLong_FromLong(outcome)) == OK;
    PyObject *answer = described ? PyObject_CallOneArg(caller->receive, fields) : NULL;
    const bool answered = answer && read_next(answer, next);
    Py_XDECREF(fields);
    Py_XDECREF(answer);
    return answered ? OK : ERROR_HOST;
}

/* The best point is reported even if the run raised. */
static Code run_and_report(Host *host, Solver *solver, const double *start, bool outside,
                           const Caller *caller, Next *next) {
    *next = (Next){false, NAN, NAN};
    (void)take_thread_share(host, caller);
    const Code code = WITHOUT_GIL(host, solver_run(solver, start, outside));
    if (!solver_result(solver)->best.x) {
        return code;
    }
    PyObject *pending[3];
    PyErr_Fetch(pending, pending + 1, pending + 2);
    const Code reported = report(solver_result(solver),
                                 code == OK ? host->context.outcome : INTERRUPTED, caller, next);
    if (pending[0]) {
        PyErr_Restore(pending[0], pending[1], pending[2]);
    }
    return reported == OK ? code : reported;
}

static Code penalise(Host *host, PyObject *set_spec, Solver *solver) {
    PyObject *spec = NULL;
    Set *ball = NULL;
    double strength = NAN;
    TRY(spec_object(host, set_spec, "penalty", &spec));
    if (!spec) {
        return OK;
    }
    TRY(spec_require(PyDict_Check(spec), "penalty"));
    TRY(bind_set(host, spec, &ball));
    TRY(spec_double(spec, "strength", &strength));
    return solver_penalise(solver, ball, strength);
}

static Code solve(Host *host, PyObject *objective_spec, PyObject *set_spec, PyObject *spec,
                  PyObject *receive) {
    Objective *objective = NULL;
    Set *set = NULL;
    Settings settings = settings_default();
    Solver *solver = NULL; /* it goes with the host's context */
    TRY(bind_objective(host, objective_spec, &objective));
    TRY(bind_set(host, set_spec, &set));
    TRY(read_settings(spec, &settings));
    Caller caller = {.receive = receive, .recheck = true};
    TRY(read_caller(host, spec, &caller));
    settings.callback = caller.callback || caller.thread_share ? end_epoch : NULL;
    settings.callback_data = &caller;
    PyObject *arrays = NULL;
    TRY(spec_object(host, spec, "learned", &arrays));
    TRY(spec_require(!arrays || PyDict_Check(arrays), "learned"));
    DictArchive learned = dict_archive(host, arrays, true);
    settings.archive = arrays ? &learned.archive : NULL;
    TRY(solver_create(objective, set, &settings, &solver));
    TRY(penalise(host, set_spec, solver));

    const double *start = NULL;
    bool outside = false;
    Next next;
    TRY(spec_doubles(host, spec, "start", set->dim, &start));
    TRY(spec_flag(spec, "outside", &outside));
    TRY(run_and_report(host, solver, start, outside, &caller, &next));
    while (next.wanted) {
        TRY(caller.recheck && host->recheck ? host->recheck(host, host->recheck_data) : OK);
        TRY(isnan(next.level) ? OK : solver_set_level(solver, next.level));
        TRY(isnan(next.ridge_factor) ? OK : solver_scale_ridge(solver, next.ridge_factor));
        TRY(run_and_report(host, solver, NULL, false, &caller, &next));
    }
    return OK;
}

PyObject *entry_solve(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *objective = NULL;
    PyObject *set = NULL;
    PyObject *settings = NULL;
    PyObject *receive = NULL;
    if (!PyArg_ParseTuple(args, "O!O!O!O", &PyDict_Type, &objective, &PyDict_Type, &set,
                          &PyDict_Type, &settings, &receive)) {
        return NULL;
    }
    Host host;
    Code code = spec_open_host(&host, settings);
    if (code == OK) {
        code = solve(&host, objective, set, settings, receive);
    }
    return host_close(&host, code, Py_NewRef(Py_None));
}
