/* Vectors to and from the arrays that users' callables take and return. All need the GIL. */
#ifndef ARCS_BINDING_ARRAYS_H
#define ARCS_BINDING_ARRAYS_H

#include "binding/host.h"

enum { MAX_AXES = 31 }; /* one fewer than any NumPy allows, which leaves room to stack points */

typedef struct {
    int axes;
    npy_intp lengths[MAX_AXES + 1];
    Index size;
} Shape;

/* Reads the tuple spec["shape"]. */
Code shape_read(PyObject *spec, Shape *shape);

/* A new array with a copy of `values`, or NULL with an exception. */
PyObject *array_new(const Shape *shape, const double *values);
PyObject *array_from_vector(Index count, const double *values);

/* Converts what the callable named `who` returned to a new, contiguous float64 array, or raises an
 * error that says what came back. */
PyArrayObject *array_from_answer(PyObject *answer, const char *who);

/* Copies an answer that must have the given shape, or be flat with as many entries. */
Code array_read(PyObject *answer, const char *who, const Shape *shape, double *out);

/* Raises ValueError: `who` returned `array`, but should have returned `wanted`. */
Code array_reject(PyArrayObject *array, const char *who, const char *wanted);

#endif
