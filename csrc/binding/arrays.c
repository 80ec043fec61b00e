/* Conversions, with errors that name the callable at fault. */
#include "binding/arrays.h"

#include "binding/spec.h"
#include "linalg/vector.h"

Code shape_read(PyObject *spec, Shape *shape) {
    PyObject *tuple = spec_get(spec, "shape");
    TRY(spec_require(tuple && PyTuple_Check(tuple) && PyTuple_GET_SIZE(tuple) <= MAX_AXES,
                     "shape"));
    *shape = (Shape){.axes = (int)PyTuple_GET_SIZE(tuple), .size = 1};
    for (int axis = 0; axis < shape->axes; axis++) {
        const Py_ssize_t length = PyLong_AsSsize_t(PyTuple_GET_ITEM(tuple, axis));
        TRY(spec_require(length > 0 && length <= INT64_MAX / 64 / shape->size, "shape"));
        shape->lengths[axis] = length;
        shape->size *= length;
    }
    return OK;
}

PyObject *array_new(const Shape *shape, const double *values) {
    PyObject *array = PyArray_SimpleNew(shape->axes, shape->lengths, NPY_DOUBLE);
    if (array && shape->size > 0) {
        vector_copy(shape->size, values, PyArray_DATA((PyArrayObject *)array));
    }
    return array;
}

PyObject *array_from_vector(Index count, const double *values) {
    return array_new(&(Shape){1, {count}, count}, values);
}

static PyArrayObject *as_doubles(PyObject *numbers) {
    return (PyArrayObject *)PyArray_FROM_OTF(numbers, NPY_DOUBLE,
                                             NPY_ARRAY_IN_ARRAY | NPY_ARRAY_FORCECAST);
}

/* NumPy's conversions drop a mask, and what lies under it is no answer. Takes over `array`. */
static PyArrayObject *mask_as_nan(PyArrayObject *array) {
    if (!array || PyArray_CheckExact(array) ||
        !PyObject_HasAttrString((PyObject *)array, "filled")) {
        return array;
    }
    PyObject *filled = PyObject_CallMethod((PyObject *)array, "filled", "d", NAN);
    Py_DECREF(array);
    array = filled ? as_doubles(filled) : NULL;
    Py_XDECREF(filled);
    return array;
}

PyArrayObject *array_from_answer(PyObject *answer, const char *who) {
    PyArrayObject *found = (PyArrayObject *)PyArray_FROM_O(answer);
    if (!found) {
        if (PyErr_ExceptionMatches(PyExc_ValueError) &&
            (PyTuple_Check(answer) || PyList_Check(answer))) {
            PyErr_Format(PyExc_ValueError,
                         "%s must return real numbers, but it returned %.200R; if fun returns "
                         "(value, gradient), pass jac=True",
                         who, answer);
        }
        return NULL;
    }
    PyArrayObject *array = NULL;
    /* A Fraction or a Decimal is an object to NumPy. */
    const bool boxed = PyArray_ISOBJECT(found) && !PyArray_Check(answer) && PyNumber_Check(answer);
    if (boxed || (PyArray_ISNUMBER(found) && !PyArray_ISCOMPLEX(found))) {
        array = mask_as_nan(as_doubles((PyObject *)found));
    } else {
        PyErr_Format(PyExc_TypeError, "%s must return real numbers, but it returned %.200R", who,
                     answer);
    }
    Py_DECREF(found);
    return array;
}

Code array_reject(PyArrayObject *array, const char *who, const char *wanted) {
    PyObject *shape = PyArray_IntTupleFromIntp(PyArray_NDIM(array), PyArray_DIMS(array));
    if (shape) {
        PyErr_Format(PyExc_ValueError, "%s must return %s, but it returned an array of shape %R",
                     who, wanted, shape);
        Py_DECREF(shape);
    }
    return ERROR_HOST;
}

static bool fits(PyArrayObject *array, const Shape *shape) {
    return PyArray_SIZE(array) == shape->size &&
           (PyArray_NDIM(array) <= 1 ||
            (PyArray_NDIM(array) == shape->axes &&
             PyArray_CompareLists(PyArray_DIMS(array), shape->lengths, shape->axes)));
}

Code array_read(PyObject *answer, const char *who, const Shape *shape, double *out) {
    PyArrayObject *array = array_from_answer(answer, who);
    if (!array) {
        return ERROR_HOST;
    }
    Code code = OK;
    if (fits(array, shape)) {
        vector_copy(shape->size, PyArray_DATA(array), out);
    } else {
        char wanted[80];
        PyOS_snprintf(wanted, sizeof wanted, "an array with the shape of x (%lld entries)",
                      (long long)shape->size);
        code = array_reject(array, who, wanted);
    }
    Py_DECREF(array);
    return code;
}
