/* An answer holds one result for each term along a first axis, or else their mean. */
#include "binding/answers.h"

static double weight_of(const Question *question, Index term) {
    const Batch *batch = question->batch;
    return batch && batch->weights ? batch->weights[question->first_term + term] : question->weight;
}

/* Knuth's two-sum. */
static void add(Total *total, double term) {
    const double sum = total->sum + term;
    const double part = sum - total->sum;
    total->carry += (total->sum - (sum - part)) + (term - part);
    total->sum = sum;
}

/* Whether the axes from `first` on are flat or those of `shape`, axes of length one aside. */
static bool has_shape(PyArrayObject *array, int first, const Shape *shape) {
    Index size = 1;
    int long_axes = 0;
    int axis = 0;
    bool same = true;
    for (int own = first; own < PyArray_NDIM(array); own++) {
        const npy_intp length = PyArray_DIM(array, own);
        size *= length;
        if (length != 1) {
            while (axis < shape->axes && shape->lengths[axis] == 1) {
                axis++;
            }
            same = same && axis < shape->axes && shape->lengths[axis] == length;
            axis++;
            long_axes++;
        }
    }
    return size == shape->size && (same || long_axes == 1);
}

/* Sets `*stride` to the distance between the terms' results, which is zero for a mean. */
static Code find_stride(PyArrayObject *array, const char *who, const Question *question,
                        const Shape *shape, const char *one, Index *stride) {
    const Index terms = question->terms;
    *stride = 0;
    if (terms > 1 && PyArray_NDIM(array) > 0 && PyArray_DIM(array, 0) == terms &&
        has_shape(array, 1, shape)) {
        *stride = shape->size;
        return OK;
    }
    const bool needs_each = terms > 1 && question->batch && question->batch->weights;
    if (!needs_each && has_shape(array, 0, shape)) {
        return OK;
    }
    char wanted[200];
    PyOS_snprintf(wanted, sizeof wanted, "%s for each of the %lld indices, along a first axis%s",
                  one, (long long)terms,
                  needs_each ? " (a mean cannot be weighted)" : ", or their mean");
    return array_reject(array, who, terms > 1 ? wanted : one);
}

Code answer_add_values(PyObject *answer, const Question *question, Total *totals) {
    const Index points = question->points;
    totals += question->first_point;
    if (points == 1 && question->terms == 1 && PyFloat_Check(answer)) {
        add(totals, weight_of(question, 0) * PyFloat_AS_DOUBLE(answer));
        return OK;
    }
    PyArrayObject *array = array_from_answer(answer, "fun");
    if (!array) {
        return ERROR_HOST;
    }
    char one[80] = "one number";
    if (question->stacked) {
        PyOS_snprintf(one, sizeof one, "one number for each of the %lld stacked points",
                      (long long)points);
    }
    Index stride = 0;
    const Code code =
        find_stride(array, "fun", question, &(Shape){1, {points}, points}, one, &stride);
    const double *values = PyArray_DATA(array);
    for (Index i = 0; code == OK && i < (stride ? question->terms : 1); i++) {
        const double weight = weight_of(question, i) * (stride ? 1.0 : (double)question->terms);
        for (Index p = 0; p < points; p++) {
            add(totals + p, weight * values[i * stride + p]);
        }
    }
    Py_DECREF(array);
    return code;
}

Code answer_add_gradient(PyObject *answer, const char *who, const Question *question,
                         const Shape *shape, double sign, double *gradient) {
    PyArrayObject *array = array_from_answer(answer, who);
    if (!array) {
        return ERROR_HOST;
    }
    Index stride = 0;
    const Code code =
        find_stride(array, who, question, shape, "an array with the shape of x", &stride);
    const double *entries = PyArray_DATA(array);
    for (Index i = 0; code == OK && i < (stride ? question->terms : 1); i++) {
        const double weight = weight_of(question, i) * (stride ? 1.0 : (double)question->terms);
        vector_add(shape->size, sign * weight, entries + i * stride, gradient);
    }
    Py_DECREF(array);
    return code;
}
