/* NumPy and SciPy matrices as the core's Matrix, without a copy. */
#include "binding/bind.h"

#include "binding/spec.h"
#include "linalg/matrix/column_statistics.h"
#include "linalg/matrix/tiles.h"

static Code read_array(Host *host, PyObject *spec, const char *key, int axes, PyArrayObject **out) {
    PyObject *object = NULL;
    TRY(spec_object(host, spec, key, &object));
    *out = (PyArrayObject *)object;
    return spec_require(object && PyArray_Check(object) && PyArray_NDIM(*out) == axes &&
                            PyArray_ISBEHAVED_RO(*out) &&
                            (axes == 2 || PyArray_IS_C_CONTIGUOUS(*out)),
                        key);
}

static Code read_dense(PyArrayObject *values, Matrix *a) {
    const npy_intp item = PyArray_ITEMSIZE(values);
    a->rows = PyArray_DIM(values, 0);
    a->columns = PyArray_DIM(values, 1);
    a->by_rows = a->columns == 1 || PyArray_STRIDE(values, 1) == item;
    a->stride = PyArray_STRIDE(values, a->by_rows ? 0 : 1) / item;
    return spec_require(a->by_rows || a->rows == 1 || PyArray_STRIDE(values, 0) == item,
                        "the layout of X");
}

static Code read_sparse(Host *host, PyObject *spec, Matrix *a) {
    PyArrayObject *starts = NULL;
    PyArrayObject *indices = NULL;
    TRY(read_array(host, spec, "starts", 1, &starts));
    TRY(read_array(host, spec, "indices", 1, &indices));
    TRY(spec_index(spec, "rows", &a->rows));
    TRY(spec_index(spec, "columns", &a->columns));
    TRY(spec_flag(spec, "by_rows", &a->by_rows));
    const npy_intp width = PyArray_ITEMSIZE(indices);
    TRY(spec_require(PyArray_ISSIGNED(indices) && PyArray_ISSIGNED(starts) &&
                         (width == 4 || width == 8) && PyArray_ITEMSIZE(starts) == width,
                     "the index type of X"));
    if (PyArray_SIZE(starts) != matrix_major_size(a) + 1) {
        return FAIL(&host->context, ERROR_INPUT,
                    "the sparse matrix X is corrupt: the length of indptr does not fit its shape");
    }
    a->index_type = width == 4 ? INDICES_32 : INDICES_64;
    a->starts = PyArray_DATA(starts);
    a->indices = PyArray_DATA(indices);
    a->stored = index_min(a->stored, PyArray_SIZE(indices));
    return OK;
}

/* Takes up what the column statistics found, unless the values have plainly changed since. */
static Code read_findings(Host *host, PyObject *spec, Matrix *a) {
    double uniform = NAN;
    TRY(spec_double(spec, "uniform", &uniform));
    const Index last = matrix_entries(a) - 1;
    if (last >= 0 && value_at(a->values, a->value_type, 0) == uniform &&
        value_at(a->values, a->value_type, last) == uniform) {
        a->uniform = uniform;
        a->value_type = VALUES_UNIFORM;
    }
    if (spec_get(spec, "tiles")) {
        PyArrayObject *words = NULL;
        TRY(read_array(host, spec, "tiles", 1, &words));
        TRY(spec_require(PyArray_TYPE(words) == NPY_INT64, "tiles"));
        a->tiles =
            tiles_match(a, PyArray_DATA(words), PyArray_SIZE(words)) ? PyArray_DATA(words) : NULL;
    }
    return OK;
}

Code bind_surveyed_matrix(Host *host, PyObject *spec, Matrix *matrix, bool *canonical) {
    const bool sparse = spec_get(spec, "starts") != NULL;
    PyArrayObject *values = NULL;
    TRY(read_array(host, spec, "values", sparse ? 1 : 2, &values));
    const int type = PyArray_TYPE(values);
    TRY(spec_require(type == NPY_DOUBLE || type == NPY_FLOAT, "the type of X"));
    *matrix = (Matrix){.value_type = type == NPY_FLOAT ? VALUES_FLOAT : VALUES_DOUBLE,
                       .values = PyArray_DATA(values),
                       .stored = PyArray_SIZE(values)};
    TRY(sparse ? read_sparse(host, spec, matrix) : read_dense(values, matrix));
    TRY(spec_require(matrix->rows > 0 && matrix->columns > 0, "the shape of X"));
    TRY(matrix_survey(&host->context, matrix, canonical));
    return sparse ? read_findings(host, spec, matrix)
                  : spec_doubles(host, spec, "centres", matrix->columns, &matrix->centres);
}

Code bind_matrix(Host *host, PyObject *spec, Matrix *matrix) {
    return bind_surveyed_matrix(host, spec, matrix, NULL);
}

static Code recheck(Host *host, const void *matrix) {
    return matrix_check_structure(&host->context, matrix);
}

void host_watch_matrix(Host *host, const Matrix *matrix) {
    host->recheck = recheck;
    host->recheck_data = matrix;
}
