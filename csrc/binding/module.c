/* The module arcs._core. */
#define ARCS_IMPORTS_NUMPY
#include "binding/bind.h"

#include "binding/spec.h"

#ifdef ARCS_SYSTEM_BLAS
static const char BLAS_SOURCE[] = "system OpenBLAS";
#else
static const char BLAS_SOURCE[] = "SciPy";
#endif

/* By this name threadpoolctl tells the module from others that are called _core. */
#ifdef _WIN32
__declspec(dllexport)
#else
__attribute__((visibility("default")))
#endif
const int arcs_has_threads = 1;

static PyObject *ask(Query *query, PyObject *args) {
    PyObject *spec = NULL;
    PyObject *settings = NULL;
    if (!PyArg_ParseTuple(args, "O!O!", &PyDict_Type, &spec, &PyDict_Type, &settings)) {
        return NULL;
    }
    Host host;
    Code code = spec_open_host(&host, settings);
    PyObject *answer = code == OK ? PyDict_New() : NULL;
    code = answer ? query(&host, spec, settings, answer) : ERROR_HOST;
    if (code == STOPPED) {
        code = FAIL(&host.context, ERROR_INPUT, "the computation met NaN or infinity");
    }
    return host_close(&host, code, answer);
}

#define ENTRY(query)                                                                               \
    static PyObject *entry_##query(PyObject *Py_UNUSED(module), PyObject *args) {                  \
        return ask(query_##query, args);                                                           \
    }
ENTRY(evaluate)
ENTRY(lmo)
ENTRY(multiply)
ENTRY(signs)
ENTRY(gram)
ENTRY(column_statistics)
ENTRY(block)

static PyObject *entry_configuration(PyObject *Py_UNUSED(module), PyObject *settings) {
    Host host;
    const Code code = spec_open_host(&host, settings);
    const Context *context = &host.context;
    PyObject *answer =
        code == OK ? Py_BuildValue("{sisisiss}", "isa", (int)context->isa, "threads",
                                   context->threads, "blas_integer_bits",
                                   context->blas->wide_integers ? 64 : 32, "compiler", __VERSION__)
                   : NULL;
    return host_close(&host, code, answer);
}

static PyMethodDef functions[] = {
    {"solve", entry_solve, METH_VARARGS, NULL},
    {"evaluate", entry_evaluate, METH_VARARGS, NULL},
    {"lmo", entry_lmo, METH_VARARGS, NULL},
    {"multiply", entry_multiply, METH_VARARGS, NULL},
    {"gram", entry_gram, METH_VARARGS, NULL},
    {"signs", entry_signs, METH_VARARGS, NULL},
    {"column_statistics", entry_column_statistics, METH_VARARGS, NULL},
    {"answer_block", entry_block, METH_VARARGS, NULL},
    {"configuration", entry_configuration, METH_O, NULL},
    {"control_blas", entry_control_blas, METH_VARARGS, NULL},
    {"end_blas_hold", entry_end_blas_hold, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "arcs._core",
                                 .m_doc = "The C core of arcs.", .m_size = -1,
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__core(void) {
    if (_import_array() < 0 || host_initialise() != OK) {
        return NULL;
    }
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddStringConstant(module, "BLAS", BLAS_SOURCE) < 0) {
        Py_CLEAR(module);
    }
#ifdef Py_GIL_DISABLED
    if (module && PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED) < 0) {
        Py_CLEAR(module);
    }
#endif
    return module;
}
