/* The interpreter as the core's host: one call's context, the GIL, and errors as exceptions. Every
 * file of the binding includes this first, because Python.h must precede the system's headers. */
#ifndef ARCS_BINDING_HOST_H
#define ARCS_BINDING_HOST_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define NPY_NO_DEPRECATED_API NPY_1_22_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL arcs_numpy_api
#ifndef ARCS_IMPORTS_NUMPY
#define NO_IMPORT_ARRAY
#endif
#include <numpy/arrayobject.h>

#include "base/context.h"
#include "linalg/blas.h"

typedef struct Host {
    Context context;
    PyThreadState *released; /* NULL while this thread holds the GIL */
    PyObject *kept;          /* a list of what the core borrows */
    /* Checks borrowed data again after a user's callback, which may change it. May be NULL. */
    Code (*recheck)(struct Host *host, const void *data);
    const void *recheck_data;
} Host;

/* Fills the BLAS table. Called once, on import. */
Code host_initialise(void);
Code blas_table_fill(Blas *table);

/* Gives the table its hold, from the arguments of `_core.control_blas`. */
Code blas_threads_control(Blas *table, PyObject *args);
PyObject *entry_control_blas(PyObject *module, PyObject *args);
PyObject *entry_end_blas_hold(PyObject *module, PyObject *nothing);

/* Starts a call. Whatever it returns, host_close must follow. */
Code host_open(Host *host);

/* Frees everything. Returns `result` if the code is OK or STOPPED; otherwise drops it, raises and
 * returns NULL. */
PyObject *host_close(Host *host, Code code, PyObject *result);

/* Takes the GIL unless it is held already. Give the answer to host_leave. */
bool host_enter(Host *host);
void host_leave(Host *host, bool entered);

/* Runs a call of the core without the GIL, and yields its code. */
#define WITHOUT_GIL(host, call) (host_leave((host), true), host_resume((host), (call)))
static inline Code host_resume(Host *host, Code code) {
    host_enter(host);
    return code;
}

#endif
