/* Sets whose oracle is in Python: a user's callable, or a polytope's linear programs. */
#include "binding/arrays.h"

#include "base/memory.h"
#include "binding/bind.h"
#include "binding/spec.h"
#include "sets/constraints.h"

typedef struct {
    Set set;
    PyObject *lmo;
    Shape shape;
} OracleSet;

static Code oracle_lmo(Set *set, const double *direction, double *vertex) {
    const OracleSet *oracle = (OracleSet *)set;
    const bool entered = host_enter(set->context->host);
    PyObject *argument = array_new(&oracle->shape, direction);
    PyObject *answer = argument ? PyObject_CallOneArg(oracle->lmo, argument) : NULL;
    const Code code =
        answer ? array_read(answer, "the linear oracle", &oracle->shape, vertex) : ERROR_HOST;
    Py_XDECREF(answer);
    Py_XDECREF(argument);
    host_leave(set->context->host, entered);
    if (code == OK && !vector_finite(set->dim, vertex)) {
        return FAIL(set->context, ERROR_INPUT,
                    "the linear oracle returned NaN or infinity; it must return a finite point of "
                    "the set for every direction, zero included");
    }
    return code;
}

Code bind_oracle_set(Host *host, PyObject *spec, Set **out) {
    OracleSet *oracle = NULL;
    RESERVE(&host->context, oracle, 1);
    TRY(shape_read(spec, &oracle->shape));
    oracle->set = set_new(&host->context, oracle->shape.size, oracle_lmo);
    TRY(spec_object(host, spec, "lmo", &oracle->lmo));
    TRY(spec_double(spec, "diameter", &oracle->set.diameter));
    TRY(spec_flag(spec, "costly", &oracle->set.costly));
    *out = &oracle->set;
    return spec_require(oracle->lmo, "lmo");
}

typedef struct {
    Set set;
    Constraints constraints;
    PyObject *lmo, *mend;
} Polytope;

/* out = question(the seconds left, the vectors). An answer of None means that the time ran out. */
static Code ask(Set *set, PyObject *question, Index count, const double *const *vectors,
                double *out) {
    Context *context = set->context;
    const Shape flat = {1, {set->dim}, set->dim};
    const bool entered = host_enter(context->host);
    PyObject *arguments = PyTuple_New(count + 1);
    for (Index i = 0; arguments && i <= count; i++) {
        PyObject *item = i > 0 ? array_from_vector(set->dim, vectors[i - 1])
                               : PyFloat_FromDouble(context->deadline - context_elapsed(context));
        if (!item || PyTuple_SetItem(arguments, i, item) != 0) {
            Py_CLEAR(arguments);
        }
    }
    PyObject *answer = arguments ? PyObject_CallObject(question, arguments) : NULL;
    const Code code = !answer             ? ERROR_HOST
                      : answer == Py_None ? context_stop(context, MAX_TIME)
                                          : array_read(answer, "the linear program", &flat, out);
    Py_XDECREF(answer);
    Py_XDECREF(arguments);
    host_leave(context->host, entered);
    return code;
}

static Code lmo(Set *set, const double *direction, double *vertex) {
    return ask(set, ((Polytope *)set)->lmo, 1, &direction, vertex);
}

static Code lmo_within(Set *set, const double *direction, const double *low, const double *high,
                       double *vertex) {
    return ask(set, ((Polytope *)set)->lmo, 3, (const double *[]){direction, low, high}, vertex);
}

static Code mend(Set *set, double *x) {
    return ask(set, ((Polytope *)set)->mend, 1, (const double *[]){x}, x);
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
    p->set = set_new(&host->context, shape.size, lmo);
    p->set.constraints = c;
    *out = &p->set;
    return spec_require(c->sides && c->point && c->units && p->lmo && p->mend &&
                            c->magnitudes.rows == c->rows.rows,
                        "a constraint");
}
