/* A polytope, whose linear and quadratic programs are solved by way of Python. */
#include "binding/arrays.h"

#include "base/memory.h"
#include "binding/bind.h"
#include "binding/spec.h"
#include "sets/constraints.h"

typedef struct {
    Set set;
    Constraints constraints;
    PyObject *lmo, *mend, *minimise;
} Polytope;

typedef struct {
    PyObject *callable;
    Index count;
    const double *vectors[3];
    const Matrix *matrix;
    Index answer_size;
} Question;

static PyObject *copy_of(const void *entries, int type, int axes, const npy_intp *lengths) {
    PyObject *array = PyArray_SimpleNew(axes, lengths, type);
    if (array) {
        PyArrayObject *copy = (PyArrayObject *)array;
        memcpy(PyArray_DATA(copy), entries, (size_t)PyArray_NBYTES(copy));
    }
    return array;
}

/* A symmetric matrix of doubles: as an array, or as the values, indices and starts of its lines. */
static PyObject *describe_matrix(const Matrix *a) {
    if (!matrix_sparse(a)) {
        return copy_of(a->values, NPY_DOUBLE, 2, (npy_intp[]){a->rows, a->columns});
    }
    const int type = a->index_type == INDICES_32 ? NPY_INT32 : NPY_INT64;
    const npy_intp entries = matrix_entries(a);
    return Py_BuildValue("(NNN)", copy_of(a->values, NPY_DOUBLE, 1, &entries),
                         copy_of(a->indices, type, 1, &entries),
                         copy_of(a->starts, type, 1, &(npy_intp){a->rows + 1}));
}

/* out = the callable's answer to the seconds left, the vectors and the matrix. None means that the
 * time ran out, and False that there is no answer to be `*found`. */
static Code ask(Set *set, Question question, double *out, bool *found) {
    Context *context = set->context;
    const Index size = question.answer_size > 0 ? question.answer_size : set->dim;
    const Index count = 1 + question.count + (question.matrix != NULL);
    const bool entered = host_enter(context->host);
    PyObject *arguments = PyTuple_New(count);
    for (Index i = 0; arguments && i < count; i++) {
        PyObject *item = i == 0 ? PyFloat_FromDouble(context->deadline - context_elapsed(context))
                         : i <= question.count
                             ? array_from_vector(set->dim, question.vectors[i - 1])
                             : describe_matrix(question.matrix);
        if (!item || PyTuple_SetItem(arguments, i, item) != 0) {
            Py_CLEAR(arguments);
        }
    }
    PyObject *answer = arguments ? PyObject_CallObject(question.callable, arguments) : NULL;
    *found = answer != Py_False;
    const Code code =
        !answer             ? ERROR_HOST
        : answer == Py_None ? context_stop(context, MAX_TIME)
        : *found ? array_read(answer, "the polytope's program", &(Shape){1, {size}, size}, out)
                 : OK;
    Py_XDECREF(answer);
    Py_XDECREF(arguments);
    host_leave(context->host, entered);
    return code;
}

static Code lmo(Set *set, const double *direction, double *vertex) {
    bool found = false;
    TRY(ask(set, (Question){((Polytope *)set)->lmo, 1, .vectors = {direction}}, vertex, &found));
    return found ? OK : set_no_minimum(set);
}

static Code lmo_within(Set *set, const double *direction, const double *low, const double *high,
                       double *vertex) {
    bool found = false;
    const Question question = {((Polytope *)set)->lmo, 3, .vectors = {direction, low, high}};
    TRY(ask(set, question, vertex, &found));
    return found ? OK : set_no_minimum(set);
}

/* The rows may give an end where the bounds do not, so the whole polytope is asked first. */
static Code lmo_near(Set *set, const double *direction, Window *window, double *vertex) {
    bool found = false;
    TRY(ask(set, (Question){((Polytope *)set)->lmo, 1, .vectors = {direction}}, vertex, &found));
    if (found) {
        return OK;
    }
    double *low = NULL;
    RESERVE(set->context, low, 2 * set->dim);
    double *high = low + set->dim;
    for (Index j = 0; j < set->dim; j++) {
        low[j] = window->x[j] - window->reach[j];
        high[j] = window->x[j] + window->reach[j];
    }
    window->cut = true;
    TRY(lmo_within(set, direction, low, high, vertex));
    memory_release(set->context, low);
    return OK;
}

static Code mend(Set *set, double *x) {
    bool found = false;
    return ask(set, (Question){((Polytope *)set)->mend, 1, .vectors = {x}}, x, &found);
}

static Code minimise(Set *set, const Matrix *matrix, const double *diagonal, const double *gradient,
                     double *x, double *multipliers, bool *found) {
    const Index rows = set->constraints->rows.rows;
    const Question question = {
        ((Polytope *)set)->minimise, 3, {x, gradient, diagonal}, matrix, set->dim + rows};
    double *answer = NULL;
    RESERVE(set->context, answer, set->dim + rows);
    TRY(ask(set, question, answer, found));
    *found = *found && vector_finite(set->dim + rows, answer);
    if (*found) {
        vector_copy(set->dim, answer, x);
        vector_copy(rows, answer + set->dim, multipliers);
    }
    memory_release(set->context, answer);
    return OK;
}

static Code read_rows(Host *host, PyObject *spec, const char *key, Index dim, Matrix *matrix) {
    PyObject *rows = spec_get(spec, key);
    TRY(spec_require(rows && PyDict_Check(rows), key));
    TRY(bind_matrix(host, rows, matrix));
    return spec_require(matrix->by_rows && matrix->columns == dim, key);
}

Code bind_polytope(Host *host, PyObject *spec, Set **out) {
    Polytope *p = NULL;
    Shape shape;
    RESERVE(&host->context, p, 1);
    TRY(shape_read(spec, &shape));
    Constraints *c = &p->constraints;
    *c = (Constraints){.lmo_within = lmo_within, .mend = mend};
    TRY(read_rows(host, spec, "rows", shape.size, &c->rows));
    TRY(read_rows(host, spec, "magnitudes", shape.size, &c->magnitudes));
    TRY(spec_index(spec, "inequalities", &c->inequalities));
    TRY(spec_doubles(host, spec, "sides", c->rows.rows, &c->sides));
    TRY(spec_doubles(host, spec, "point", shape.size, &c->point));
    TRY(spec_doubles(host, spec, "units", shape.size, &c->units));
    TRY(spec_object(host, spec, "lmo", &p->lmo));
    TRY(spec_object(host, spec, "mend", &p->mend));
    TRY(spec_object(host, spec, "minimise", &p->minimise));
    TRY(spec_flag(spec, "may_enclose", &c->may_enclose));
    bool open = false;
    TRY(spec_flag(spec, "open", &open));
    c->minimise = p->minimise ? minimise : NULL;
    p->set = set_new(&host->context, shape.size, lmo);
    p->set.lmo_near = open || p->minimise ? lmo_near : NULL; /* the second has a window's gap too */
    p->set.constraints = c;
    *out = &p->set;
    return spec_require(c->sides && c->point && c->units && p->lmo && p->mend &&
                            c->magnitudes.rows == c->rows.rows,
                        "a constraint");
}
