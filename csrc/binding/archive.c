/* Copies arrays into a dict, and out of one. */
#include "binding/arrays.h"

#include "binding/archive.h"
#include "binding/spec.h"

static Code read_array(DictArchive *d, const char *name, Index count, double *values) {
    PyObject *array = spec_get(d->arrays, name);
    if (!d->archive.complete || !array || !PyArray_Check(array) ||
        PyArray_TYPE((PyArrayObject *)array) != NPY_DOUBLE ||
        PyArray_NDIM((PyArrayObject *)array) != 1 ||
        PyArray_DIM((PyArrayObject *)array, 0) != count) {
        d->archive.complete = false;
        return OK;
    }
    return array_read(array, "x0", &(Shape){1, {count}, count}, values);
}

static Code pass(Archive *archive, const char *name, Index count, double *values) {
    DictArchive *d = (DictArchive *)archive;
    const bool entered = host_enter(d->host);
    const Code code = archive->reads ? read_array(d, name, count, values)
                                     : spec_put(d->arrays, name, array_from_vector(count, values));
    host_leave(d->host, entered);
    return code;
}

DictArchive dict_archive(Host *host, PyObject *arrays, bool reads) {
    return (DictArchive){{reads, true, pass}, host, arrays};
}
