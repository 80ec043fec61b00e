/* Fills the BLAS table: from the library that SciPy has loaded, or from the linker. */
#include "binding/host.h"

#ifdef ARCS_SYSTEM_BLAS

#define X(library, name) extern void name##_(void);
BLAS_ROUTINES(X)
#undef X

extern const char *openblas_get_config(void);

Code blas_table_fill(Blas *table) {
#define X(library, name) table->name = name##_;
    BLAS_ROUTINES(X)
#undef X
    table->wide_integers = strstr(openblas_get_config(), "USE64BITINT") != NULL;
    return OK;
}

#else

/* The name of a Cython capsule is the signature of its function, and every routine takes a size. */
static Code read_width(const char *name, const char *signature, bool *wide) {
    *wide = strstr(signature, "int64") || strstr(signature, "long");
    if (!*wide && !strstr(signature, " int *") && !strstr(signature, "(int *")) {
        PyErr_Format(PyExc_ImportError, "cannot tell the integer width of SciPy's %s: %s", name,
                     signature);
        return ERROR_HOST;
    }
    return OK;
}

static Code load(const char *library, const char *name, Routine *routine, bool *wide) {
    PyObject *module = PyImport_ImportModule(library);
    PyObject *capsules = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    PyObject *capsule = capsules ? PyMapping_GetItemString(capsules, name) : NULL;
    const char *signature = capsule ? PyCapsule_GetName(capsule) : NULL;
    union {
        void *data;
        Routine routine;
    } pointer = {signature ? PyCapsule_GetPointer(capsule, signature) : NULL};
    *routine = pointer.routine;
    const Code code = signature && pointer.data ? read_width(name, signature, wide) : ERROR_HOST;
    Py_XDECREF(capsule);
    Py_XDECREF(capsules);
    Py_XDECREF(module);
    return code;
}

Code blas_table_fill(Blas *table) {
#define X(library, name)                                                                           \
    TRY(load("scipy.linalg.cython_" #library, #name, &table->name, &table->wide_integers));
    BLAS_ROUTINES(X)
#undef X
    return OK;
}

#endif
