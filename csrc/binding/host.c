/* The life of one call into the core. */
#include "binding/host.h"

#include <pthread.h>

#include "base/memory.h"
#include "base/threads.h"
#include "binding/spec.h"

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

/* Those asked for. Otherwise OpenMP's default, within the processors that there are. */
static Code choose_threads(PyObject *settings, int *chosen) {
    Index threads = threads_default();
    Index processors = threads;
    bool fit = false;
    TRY(spec_flag(settings, "fit_threads", &fit));
    TRY(spec_index(settings, "processors", &processors));
    if (fit && threads > 1) {
        threads = index_min(threads, index_min(processors, threads_processors()));
    }
    TRY(spec_index(settings, "threads", &threads));
    *chosen = stranded ? 1 : (int)index_min(index_max(threads, 1), MAX_CHUNKS);
    return OK;
}

Code host_open(Host *host, PyObject *settings) {
    *host = (Host){.context = context_new(), .kept = PyList_New(0)};
    if (!host->kept) {
        return ERROR_HOST;
    }
    Context *context = &host->context;
    Index isa = ISA_COUNT;
    Index seed = 0;
    Index byte_limit = (Index)context->byte_limit;
    TRY(spec_index(settings, "isa", &isa));
    TRY(choose_threads(settings, &context->threads));
    TRY(spec_index(settings, "seed", &seed));
    TRY(spec_index(settings, "byte_limit", &byte_limit));
    TRY(spec_index(settings, "allocations", &context->allocations_left));
    context->isa = (Isa)index_min(index_max(isa, 0), isa_detect());
    context->random.state = (uint64_t)seed;
    context->byte_limit = (size_t)byte_limit;
    context->blas = &blas;
    context->host = host;
    context->poll_host = check_signals;
    return OK;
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
