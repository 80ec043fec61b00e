/* Fields of a request, in either direction. */
#include "binding/rounds/wire.h"

#include "binding/arrays.h"
#include "binding/spec.h"

Code pass_count(Wire wire, const char *key, Index *count) {
    return wire.writes ? spec_put(wire.dict, key, PyLong_FromLongLong(*count))
                       : spec_index(wire.dict, key, count);
}

Code pass_doubles(Wire wire, const char *key, Index count, const double **values) {
    if (!wire.writes) {
        return spec_doubles(wire.host, wire.dict, key, count, values);
    }
    return *values ? spec_put(wire.dict, key, array_from_vector(count, *values)) : OK;
}

Code pass_indices(Wire wire, const char *key, Index count, const Index **values) {
    if (!wire.writes || !*values) {
        return spec_indices(wire.host, wire.dict, key, count, values);
    }
    PyObject *array = PyArray_SimpleNew(1, ((npy_intp[]){count}), NPY_INT64);
    if (array) {
        memcpy(PyArray_DATA((PyArrayObject *)array), *values, (size_t)count * sizeof **values);
    }
    return spec_put(wire.dict, key, array);
}

bool in_range(Index count, const Index *values, Index end, bool ascending) {
    for (Index i = 0; values && i < count; i++) {
        if (values[i] < (ascending && i > 0 ? values[i - 1] + 1 : 0) || values[i] >= end) {
            return false;
        }
    }
    return true;
}

Code wire_send(Wire wire, bool written, PyObject *callable, Index size, double *sums) {
    PyObject *answer = written ? PyObject_CallOneArg(callable, wire.dict) : NULL;
    const Code code =
        answer ? array_read(answer, "a round", &(Shape){1, {size}, size}, sums) : ERROR_HOST;
    Py_XDECREF(answer);
    Py_XDECREF(wire.dict);
    return code;
}
