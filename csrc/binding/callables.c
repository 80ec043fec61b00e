/* Python callables as an Objective: fun(x, *args), or with `indexed` the terms fun(x, i, *args).
 * A request is cut into the same calls, and summed in the same order, wherever they are run. */
#include "binding/answers.h"

#include "base/memory.h"
#include "binding/bind.h"
#include "binding/spec.h"

/* The arrays that go to or come from one call, or one round of the workers, hold about this many
 * numbers at most (32 MB); a call counts as no less than CALL_SIZE. */
enum { MAX_NUMBERS = 4194304, CALL_SIZE = 256 };

typedef struct {
    Objective objective;
    Host *host;
    PyObject *fun, *jac;
    PyObject *mapper; /* mapper(wants_jac, [(x,) or (x, i), ...]) gives the answers; may be NULL */
    bool indexed, batched, vectorized;
    bool combined; /* fun returns (value, gradient) */
    Shape shape;
    PyObject **arguments; /* a spare slot for vectorcall, x, perhaps i, and the user's args */
    size_t argument_count;
    Total *totals;
} Callables;

/* The batch's value at x or at each probe, or `sign` times its gradient at x. Only `combined`
 * callables are asked for both at once. */
typedef struct {
    const Batch *batch;
    const double *x;
    const Perturbations *moves;
    Index whole_points; /* if positive, x holds so many points, one after another */
    double *values, *gradient;
    double sign;

    bool calls_fun, calls_jac;
    Index points, terms, points_per_call, terms_per_call;
} Request;

static bool exhausted(const Request *request, const Question *question) {
    return question->first_point >= request->points;
}

/* Moves on to the next call; a question with no terms moves to the first. */
static void advance(const Request *request, Question *question) {
    question->first_term += question->terms;
    if (question->first_term == request->terms) {
        question->first_term = 0;
        question->first_point += question->points;
    }
    question->terms = index_min(request->terms_per_call, request->terms - question->first_term);
    question->points = index_min(request->points_per_call, request->points - question->first_point);
}

static PyObject *point_argument(const Callables *c, const Request *request,
                                const Question *question) {
    const Index count = question->points;
    Shape shape = c->shape;
    shape.lengths[shape.axes] = count;
    PyObject *array = PyArray_SimpleNew(shape.axes + question->stacked, shape.lengths, NPY_DOUBLE);
    if (!array) {
        return NULL;
    }
    double *entries = PyArray_DATA((PyArrayObject *)array);
    if (request->whole_points > 0) {
        const double *points = request->x + question->first_point * shape.size;
        for (Index i = 0; i < count * shape.size; i++) {
            entries[i % shape.size * count + i / shape.size] = points[i];
        }
        return array;
    }
    if (count == 1) {
        vector_copy(shape.size, request->x, entries);
    }
    for (Index j = 0; count > 1 && j < shape.size; j++) {
        vector_fill(count, request->x[j], entries + j * count);
    }
    for (Index p = 0; request->moves && p < count; p++) {
        const Index move = question->first_point + p;
        entries[request->moves->coordinates[move] * count + p] = request->moves->positions[move];
    }
    return array;
}

static PyObject *index_argument(const Callables *c, const Question *question) {
    if (!c->batched) {
        return PyLong_FromLongLong(batch_row(question->batch, question->first_term));
    }
    PyObject *array = PyArray_SimpleNew(1, &(npy_intp){question->terms}, NPY_INTP);
    for (Index i = 0; array && i < question->terms; i++) {
        ((npy_intp *)PyArray_DATA((PyArrayObject *)array))[i] =
            batch_row(question->batch, question->first_term + i);
    }
    return array;
}

/* Counts the call and makes its x and i, which the caller releases whatever happens. */
static Code prepare(Callables *c, const Request *request, const Question *question,
                    PyObject *own[2]) {
    Index *counts = c->objective.context->counts;
    counts[COUNT_VALUES] += request->calls_fun ? question->points * question->terms : 0;
    counts[COUNT_GRADIENTS] += request->calls_jac ? question->points * question->terms : 0;
    own[0] = point_argument(c, request, question);
    own[1] = own[0] && c->indexed ? index_argument(c, question) : NULL;
    return own[c->indexed] ? OK : ERROR_HOST;
}

static Code absorb(Callables *c, const Request *request, const Question *question,
                   PyObject *answer) {
    PyObject *gradient = answer;
    if (c->combined) {
        if (!(PyTuple_Check(answer) || PyList_Check(answer)) ||
            PySequence_Fast_GET_SIZE(answer) != 2) {
            PyErr_Format(PyExc_TypeError,
                         "with jac=True, fun must return (value, gradient), but it returned %.200R",
                         answer);
            return ERROR_HOST;
        }
        gradient = PySequence_Fast_GET_ITEM(answer, 1);
        answer = PySequence_Fast_GET_ITEM(answer, 0);
    }
    Py_INCREF(answer); /* converting the value may run code that edits the pair */
    Py_INCREF(gradient);
    Code code = request->values ? answer_add_values(answer, question, c->totals) : OK;
    if (code == OK && request->gradient) {
        code = answer_add_gradient(gradient, c->combined ? "fun's gradient" : "jac", question,
                                   &c->shape, request->sign, request->gradient);
    }
    Py_DECREF(gradient);
    Py_DECREF(answer);
    return code;
}

/* Makes one call, and moves past it. */
static Code call_here(Callables *c, const Request *request, Question *question) {
    PyObject *own[2];
    PyObject *answer = NULL;
    if (prepare(c, request, question, own) == OK) {
        c->arguments[1] = own[0];
        c->arguments[1 + c->indexed] = own[c->indexed];
        answer = PyObject_Vectorcall(request->calls_fun ? c->fun : c->jac, c->arguments + 1,
                                     c->argument_count | PY_VECTORCALL_ARGUMENTS_OFFSET, NULL);
    }
    Py_XDECREF(own[0]);
    Py_XDECREF(own[1]);
    const Code code = answer ? absorb(c, request, question, answer) : ERROR_HOST;
    Py_XDECREF(answer);
    advance(request, question);
    return code;
}

static Code list_calls(Callables *c, const Request *request, Question question, PyObject *calls) {
    const Index size = CALL_SIZE + c->shape.size + request->terms_per_call;
    for (Index used = 0; !exhausted(request, &question) && used < MAX_NUMBERS; used += size) {
        PyObject *own[2];
        PyObject *call = prepare(c, request, &question, own) == OK
                             ? PyTuple_Pack(1 + c->indexed, own[0], own[1])
                             : NULL;
        const bool listed = call && PyList_Append(calls, call) == 0;
        Py_XDECREF(call);
        Py_XDECREF(own[0]);
        Py_XDECREF(own[1]);
        if (!listed) {
            return ERROR_HOST;
        }
        advance(request, &question);
    }
    return OK;
}

/* Gives the workers a round of calls, and moves past them. They give None if time runs out. */
static Code call_workers(Callables *c, const Request *request, Question *question) {
    PyObject *calls = PyList_New(0);
    Code code = calls ? list_calls(c, request, *question, calls) : ERROR_HOST;
    const Py_ssize_t count = code == OK ? PyList_GET_SIZE(calls) : 0;
    PyObject *answers = NULL;
    if (code == OK) {
        PyObject *wants_jac = request->calls_fun ? Py_False : Py_True;
        answers = PyObject_CallFunctionObjArgs(c->mapper, wants_jac, calls, NULL);
        code = !answers ? ERROR_HOST
               : answers == Py_None
                   ? context_stop(c->objective.context, MAX_TIME)
                   : spec_require(PyTuple_Check(answers) && PyTuple_GET_SIZE(answers) == count,
                                  "an answer to each call");
    }
    for (Py_ssize_t i = 0; answers && code == OK && i < count; i++) {
        code = absorb(c, request, question, PyTuple_GET_ITEM(answers, i));
        advance(request, question);
    }
    Py_XDECREF(answers);
    Py_XDECREF(calls);
    return code;
}

/* Stops before the first call if the budget would not last to the final one. */
static Code afford(Context *context, Counter counter, Index points, Index terms) {
    const Index amount = terms > INT64_MAX / points ? INT64_MAX : points * terms;
    TRY(context_spend(context, counter, amount));
    context->counts[counter] -= amount;
    return OK;
}

static Code serve(Callables *c, Request request) {
    Context *context = c->objective.context;
    const Index dim = c->shape.size;
    request.calls_fun = request.values || c->combined;
    request.calls_jac = request.gradient || c->combined;
    request.points = request.moves ? request.moves->count : index_max(request.whole_points, 1);
    request.terms = batch_size(&c->objective, request.batch);
    if (request.points == 0 || request.terms == 0) {
        return OK;
    }
    const Index most_terms = index_max(MAX_NUMBERS / (request.calls_jac ? dim : 1), 1);
    request.terms_per_call = c->batched ? index_min(request.terms, most_terms) : 1;
    request.points_per_call =
        c->vectorized ? index_max(MAX_NUMBERS / index_max(dim, request.terms_per_call), 1) : 1;
    TRY(request.calls_fun ? afford(context, COUNT_VALUES, request.points, request.terms) : OK);
    TRY(request.calls_jac ? afford(context, COUNT_GRADIENTS, request.points, request.terms) : OK);
    RESERVE(context, c->totals, request.points);
    memset(c->totals, 0, (size_t)request.points * sizeof *c->totals);

    Question question = {.batch = request.batch,
                         .weight = 1.0 / (double)request.terms,
                         .stacked = c->vectorized && request.calls_fun};
    const bool entered = host_enter(c->host);
    Code code = OK;
    for (advance(&request, &question); code == OK && !exhausted(&request, &question);) {
        code = context_poll(context);
        code = code == OK ? (c->mapper ? call_workers : call_here)(c, &request, &question) : code;
    }
    host_leave(c->host, entered);
    for (Index p = 0; request.values && p < request.points; p++) {
        request.values[p] = total_value(c->totals[p]);
    }
    return code;
}

static Code batch_evaluate(Objective *objective, const Batch *batch, const double *x, double *value,
                           double *gradient) {
    Callables *c = (Callables *)objective;
    Request request = {.batch = batch, .x = x, .values = value, .sign = 1.0};
    if (gradient) {
        if (value && !c->combined) {
            TRY(serve(c, request));
            request.values = NULL;
        }
        vector_fill(objective->dim, 0.0, gradient);
        request.gradient = gradient;
    }
    return value || gradient ? serve(c, request) : OK;
}

static Code evaluate(Objective *objective, const double *x, double *value, double *gradient) {
    return batch_evaluate(objective, NULL, x, value, gradient);
}

static Code batch_gradient(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out) {
    TRY(batch_evaluate(objective, batch, x, NULL, out));
    const Request back = {.batch = batch, .x = reference, .gradient = out, .sign = -1.0};
    return reference ? serve((Callables *)objective, back) : OK;
}

static Code perturbed_values(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values) {
    return serve((Callables *)objective,
                 (Request){.batch = batch, .x = x, .moves = moves, .values = values});
}

static Code values_at(Objective *objective, Index count, const double *points, double *values) {
    const Request request = {.x = points, .whole_points = count, .values = values};
    return count > 0 ? serve((Callables *)objective, request) : OK;
}

Code bind_callables(Host *host, PyObject *spec, Objective **out) {
    Callables *c = NULL;
    RESERVE(&host->context, c, 1);
    PyObject *args = NULL;
    Index n = 1;
    TRY(shape_read(spec, &c->shape));
    TRY(spec_object(host, spec, "fun", &c->fun));
    TRY(spec_object(host, spec, "jac", &c->jac));
    TRY(spec_object(host, spec, "args", &args));
    TRY(spec_object(host, spec, "mapper", &c->mapper));
    TRY(spec_index(spec, "n", &n));
    TRY(spec_flag(spec, "indexed", &c->indexed));
    TRY(spec_flag(spec, "batched", &c->batched));
    TRY(spec_flag(spec, "vectorized", &c->vectorized));
    TRY(spec_flag(spec, "combined", &c->combined));
    TRY(spec_require(args && PyTuple_Check(args) && n > 0 && (c->fun || (c->jac && !c->combined)),
                     "a callable"));
    c->host = host;
    c->argument_count = (size_t)(1 + c->indexed + PyTuple_GET_SIZE(args));
    RESERVE(&host->context, c->arguments, (Index)c->argument_count + 1);
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(args); i++) {
        c->arguments[2 + c->indexed + i] = PyTuple_GET_ITEM(args, i);
    }
    c->objective = (Objective){.context = &host->context,
                               .n = n,
                               .dim = c->shape.size,
                               .has_values = c->fun != NULL,
                               .has_gradients = c->jac || c->combined,
                               .fused = c->combined,
                               .evaluate = evaluate,
                               .batch_gradient = batch_gradient,
                               .perturbed_values = perturbed_values,
                               .batch_evaluate = batch_evaluate,
                               .values_at = values_at};
    *out = &c->objective;
    return bind_hessian(host, spec, *out);
}
