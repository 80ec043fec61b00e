/* Typed entries of a dict. */
#include "binding/spec.h"

#include "base/threads.h"

PyObject *spec_get(PyObject *spec, const char *key) {
    PyObject *value = PyDict_GetItemString(spec, key);
    return value == Py_None ? NULL : value;
}

Code spec_index(PyObject *spec, const char *key, Index *out) {
    PyObject *value = spec_get(spec, key);
    if (value) {
        *out = PyLong_AsLongLong(value);
    }
    return value && *out == -1 && PyErr_Occurred() ? ERROR_HOST : OK;
}

Code spec_double(PyObject *spec, const char *key, double *out) {
    PyObject *value = spec_get(spec, key);
    if (value) {
        *out = PyFloat_AsDouble(value);
    }
    return value && *out == -1.0 && PyErr_Occurred() ? ERROR_HOST : OK;
}

Code spec_flag(PyObject *spec, const char *key, bool *out) {
    PyObject *value = spec_get(spec, key);
    const int truth = value ? PyObject_IsTrue(value) : *out;
    *out = truth > 0;
    return truth < 0 ? ERROR_HOST : OK;
}

Code spec_object(Host *host, PyObject *spec, const char *key, PyObject **out) {
    PyObject *value = spec_get(spec, key);
    if (!value) {
        return OK;
    }
    *out = value;
    return PyList_Append(host->kept, value) == 0 ? OK : ERROR_HOST;
}

Code spec_text(Host *host, PyObject *spec, const char *key, const char **out) {
    PyObject *value = NULL;
    TRY(spec_object(host, spec, key, &value));
    if (value) {
        *out = PyUnicode_AsUTF8(value);
    }
    return value && !*out ? ERROR_HOST : OK;
}

static Code read_array(Host *host, PyObject *spec, const char *key, int type, Index count,
                       const void **out) {
    PyObject *value = NULL;
    TRY(spec_object(host, spec, key, &value));
    if (!value) {
        return OK;
    }
    PyArrayObject *array = (PyArrayObject *)value;
    if (!PyArray_Check(value) || !PyArray_EquivTypenums(PyArray_TYPE(array), type) ||
        !PyArray_ISCARRAY_RO(array) || PyArray_SIZE(array) != count) {
        return FAIL(&host->context, ERROR_INPUT, "%s must be a contiguous %s array of %lld entries",
                    key, type == NPY_DOUBLE ? "float64" : "int64", (long long)count);
    }
    *out = PyArray_DATA(array);
    return OK;
}

Code spec_doubles(Host *host, PyObject *spec, const char *key, Index count, const double **out) {
    const void *data = *out;
    TRY(read_array(host, spec, key, NPY_DOUBLE, count, &data));
    *out = data;
    return OK;
}

Code spec_indices(Host *host, PyObject *spec, const char *key, Index count, const Index **out) {
    const void *data = *out;
    TRY(read_array(host, spec, key, NPY_INT64, count, &data));
    *out = data;
    return OK;
}

Code spec_require(bool present, const char *key) {
    if (!present) {
        PyErr_Format(PyExc_ValueError, "%s is missing or not valid", key);
    }
    return present ? OK : ERROR_HOST;
}

Code spec_put(PyObject *dict, const char *key, PyObject *value) {
    const bool stored = value && PyDict_SetItemString(dict, key, value) == 0;
    Py_XDECREF(value);
    return stored ? OK : ERROR_HOST;
}

Code spec_put_doubles(PyObject *dict, const char *key, Index count, double **entries) {
    PyObject *array = PyArray_ZEROS(1, &(npy_intp){count}, NPY_DOUBLE, 0);
    TRY(spec_put(dict, key, array));
    *entries = PyArray_DATA((PyArrayObject *)array);
    return OK;
}

Code spec_open_host(Host *host, PyObject *settings) {
    TRY(host_open(host));
    Context *context = &host->context;
    Index isa = ISA_COUNT;
    Index threads = 1;
    Index seed = 0;
    Index byte_limit = (Index)context->byte_limit;
    TRY(spec_index(settings, "isa", &isa));
    TRY(spec_index(settings, "default_threads", &threads));
    TRY(spec_index(settings, "threads", &threads));
    TRY(spec_index(settings, "seed", &seed));
    TRY(spec_index(settings, "byte_limit", &byte_limit));
    TRY(spec_index(settings, "allocations", &context->allocations_left));
    context->isa = (Isa)index_min(index_max(isa, 0), isa_detect());
    context->threads = (int)index_min(index_max(threads, 1), MAX_CHUNKS);
    context->random.state = (uint64_t)seed;
    context->byte_limit = (size_t)byte_limit;
    return OK;
}
