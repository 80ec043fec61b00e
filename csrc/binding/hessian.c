/* The user's Hessian, by way of arcs/_objectives/_hessians.py. */
#include "binding/arrays.h"

#include "base/memory.h"
#include "binding/bind.h"
#include "binding/spec.h"

typedef struct {
    Hessian hessian;
    Host *host;
    PyObject *source;
    Index dim;
} GivenHessian;

/* out = source.method(an array of `count` numbers) */
static Code call(const GivenHessian *h, const char *method, Index count, const double *argument,
                 Index size, double *out) {
    const bool entered = host_enter(h->host);
    PyObject *answer =
        PyObject_CallMethod(h->source, method, "(N)", array_from_vector(count, argument));
    const Code code =
        answer ? array_read(answer, "the Hessian", &(Shape){1, {size}, size}, out) : ERROR_HOST;
    Py_XDECREF(answer);
    host_leave(h->host, entered);
    return code == OK ? context_poll(&h->host->context) : code;
}

/* The answer is the diagonal and then the side of the largest block. */
static Code move(Hessian *hessian, const double *x, double *diagonal) {
    const GivenHessian *h = (GivenHessian *)hessian;
    double *answer = NULL;
    RESERVE(&h->host->context, answer, h->dim + 1);
    TRY(call(h, "move", h->dim, x, h->dim + 1, answer));
    vector_copy(h->dim, answer, diagonal);
    hessian->largest_block = (Index)answer[h->dim];
    memory_release(&h->host->context, answer);
    return OK;
}

static Code block(Hessian *hessian, Subspace subspace, double *out) {
    for (Index i = 0; i < subspace.dim; i++) {
        out[i] = (double)subspace_at(subspace, i);
    }
    const Index k = subspace.dim;
    return call((GivenHessian *)hessian, "block", k, out, k * k, out);
}

static Code apply(Hessian *hessian, const double *p, double *out) {
    const GivenHessian *h = (GivenHessian *)hessian;
    return call(h, "apply", h->dim, p, h->dim, out);
}

Code bind_hessian(Host *host, PyObject *spec, Objective *objective) {
    PyObject *source = NULL;
    TRY(spec_object(host, spec, "hessian", &source));
    if (source) {
        GivenHessian *h = NULL;
        RESERVE(&host->context, h, 1);
        *h = (GivenHessian){{move, block, apply, 0}, host, source, objective->dim};
        objective->hessian = &h->hessian;
    }
    return OK;
}
