/* The life of one call into the core. */
#include "binding/host.h"

#include <pthread.h>

#include "base/memory.h"
#include "base/threads.h"

static Blas blas; /* written once, on import */

/* OpenMP's threads do not survive a fork, and a child that waited for them would hang. So they are
 * ended before it. Only if that fails does the child keep to one thread. */
static _Thread_local bool dismissed;
static bool stranded;

static void before_fork(void) { dismissed = !stranded && threads_dismiss(); }
static void in_child(void) { stranded = !dismissed; }

Code host_initialise(void) {
    if (pthread_atfork(before_fork, NULL, in_child) != 0) {
        PyErr_NoMemory();
        return ERROR_HOST;
    }
    return blas_table_fill(&blas);
}

static Code check_signals(void *host) {
    const bool entered = host_enter(host);
    const int failed = PyErr_CheckSignals();
    host_leave(host, entered);
    return failed ? ERROR_HOST : OK;
}

Code host_open(Host *host) {
    *host = (Host){.context = context_new(), .kept = PyList_New(0)};
    host->most_threads = stranded ? 1 : MAX_CHUNKS;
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
