/* The life of one call into the core. */
#include "binding/host.h"

#include "base/memory.h"

static Blas blas; /* written only on import */

Code host_initialise(void) { return blas_table_fill(&blas); }

PyObject *entry_control_blas(PyObject *Py_UNUSED(module), PyObject *args) {
    return blas_threads_control(&blas, args) == OK ? Py_NewRef(Py_None) : NULL;
}

static Code check_signals(void *host) {
    const bool entered = host_enter(host);
    const int failed = PyErr_CheckSignals();
    host_leave(host, entered);
    return failed ? ERROR_HOST : OK;
}

Code host_open(Host *host) {
    *host = (Host){.context = context_new(), .kept = PyList_New(0)};
    host->context.blas = &blas;
    host->context.host = host;
    host->context.poll_host = check_signals;
    return host->kept ? OK : ERROR_HOST;
}

PyObject *host_close(Host *host, Code code, PyObject *result) {
    memory_release_all(&host->context);
    Py_CLEAR(host->kept);
    if (code == OK || code == STOPPED) {
        return result;
    }
    Py_XDECREF(result);
    if (code != ERROR_HOST) {
        PyErr_SetString(code == ERROR_MEMORY ? PyExc_MemoryError : PyExc_ValueError,
                        host->context.message);
    }
    return NULL;
}

bool host_enter(Host *host) {
    if (!host->released) {
        return false;
    }
    PyEval_RestoreThread(host->released);
    host->released = NULL;
    return true;
}

void host_leave(Host *host, bool entered) {
    if (entered) {
        host->released = PyEval_SaveThread();
    }
}
