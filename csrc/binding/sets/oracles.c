/* A set whose oracle is a user's callable. */
#include "binding/arrays.h"

#include "base/memory.h"
#include "binding/bind.h"
#include "binding/spec.h"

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
    TRY(spec_flag(spec, "costly", &oracle->set.costly));
    *out = &oracle->set;
    return spec_require(oracle->lmo, "lmo");
}
