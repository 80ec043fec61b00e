/* Both ends of a round: a request leaves the solve as a dict of arrays, and a worker answers it. */
#include "binding/bind.h"
#include "binding/entries.h"

#include "binding/arrays.h"
#include "binding/spec.h"
#include "objectives/glm/distributed/distributed.h"

/* The largest size that a request may give, so that no product of two can overflow. */
static const Index LARGEST = INT32_MAX;

static Code put_count(PyObject *dict, const char *key, Index count) {
    return spec_put(dict, key, PyLong_FromLongLong(count));
}

static Code put_doubles(PyObject *dict, const char *key, Index count, const double *values) {
    return values ? spec_put(dict, key, array_from_vector(count, values)) : OK;
}

static Code put_indices(PyObject *dict, const char *key, Index count, const Index *values) {
    if (!values) {
        return OK;
    }
    PyObject *array = PyArray_SimpleNew(1, ((npy_intp[]){count}), NPY_INT64);
    if (array) {
        memcpy(PyArray_DATA((PyArrayObject *)array), values, (size_t)count * sizeof *values);
    }
    return spec_put(dict, key, array);
}

static Code write_request(const Objective *objective, const BlockRequest *r, PyObject *dict) {
    const Index outputs = ((const DistributedModel *)objective)->data.linear.outputs;
    const Index k = r->subspace.dim;
    TRY(put_count(dict, "question", r->question));
    if (r->matrix_rows > 0) {
        TRY(put_count(dict, "seed", (Index)(random_bits(&objective->context->random) >> 1U)));
    }
    TRY(put_doubles(dict, "x", objective->dim, r->x));
    TRY(put_doubles(dict, "intercept", outputs, r->intercept));
    TRY(put_count(dict, "size", k));
    TRY(put_indices(dict, "coordinates", k, r->subspace.coordinates));
    TRY(spec_put(dict, "relaxation", PyFloat_FromDouble(r->relaxation)));
    TRY(put_count(dict, "cross", r->wants_cross));
    TRY(put_count(dict, "matrix_rows", r->matrix_rows));
    TRY(put_doubles(dict, "centre", k, r->centre));
    TRY(put_doubles(dict, "direction", k + outputs, r->direction));
    TRY(put_doubles(dict, "reference", objective->dim, r->reference));
    if (r->batch) {
        TRY(put_count(dict, "batch_size", r->batch->count));
        TRY(put_indices(dict, "batch_rows", r->batch->count, r->batch->rows));
        TRY(put_doubles(dict, "batch_weights", r->batch->count, r->batch->weights));
    }
    TRY(put_count(dict, "probes", r->moves.count));
    TRY(put_indices(dict, "probe_coordinates", r->moves.count, r->moves.coordinates));
    return put_doubles(dict, "probe_positions", r->moves.count, r->moves.positions);
}

/* Whether all of `values`, which may be NULL, are below `end`, and if asked whether they ascend. */
static bool in_range(Index count, const Index *values, Index end, bool ascending) {
    for (Index i = 0; values && i < count; i++) {
        if (values[i] < (ascending && i > 0 ? values[i - 1] + 1 : 0) || values[i] >= end) {
            return false;
        }
    }
    return true;
}

static Code read_hessian_request(Host *host, PyObject *dict, const LinearModel *model,
                                 BlockRequest *r) {
    const Index dim = model->objective.dim;
    Index k = 0;
    TRY(spec_index(dict, "size", &k));
    TRY(spec_indices(host, dict, "coordinates", k, &r->subspace.coordinates));
    TRY(spec_double(dict, "relaxation", &r->relaxation));
    TRY(spec_flag(dict, "cross", &r->wants_cross));
    TRY(spec_index(dict, "matrix_rows", &r->matrix_rows));
    const bool takes_part = r->question >= ASK_MATRIX && r->question <= ASK_PRODUCT;
    TRY(spec_require(k > 0 && (r->subspace.coordinates ? takes_part : k == dim) &&
                         in_range(k, r->subspace.coordinates, dim, true) && r->matrix_rows >= 0 &&
                         (r->matrix_rows == 0 || k + model->data.outputs <= LARGEST),
                     "the subspace"));
    r->subspace.dim = k;
    TRY(spec_doubles(host, dict, "centre", k, &r->centre));
    TRY(spec_doubles(host, dict, "direction", k + model->data.outputs, &r->direction));
    return spec_require(r->direction || r->question != ASK_PRODUCT, "direction");
}

static Code read_request(Host *host, PyObject *dict, const LinearModel *model, Batch *batch,
                         BlockRequest *r) {
    const Index dim = model->objective.dim;
    Index question = ASK_VALUE;
    TRY(spec_index(dict, "question", &question));
    TRY(spec_doubles(host, dict, "x", dim, &r->x));
    TRY(spec_doubles(host, dict, "intercept", model->data.outputs, &r->intercept));
    if (question < 0 || question >= ASK_KINDS || !r->x || !r->intercept) {
        return FAIL(&host->context, ERROR_INPUT, "the request to a block is not valid");
    }
    r->question = (Question)question;
    TRY(read_hessian_request(host, dict, model, r));
    TRY(spec_doubles(host, dict, "reference", dim, &r->reference));
    TRY(spec_index(dict, "batch_size", &batch->count));
    TRY(spec_indices(host, dict, "batch_rows", batch->count, &batch->rows));
    TRY(spec_doubles(host, dict, "batch_weights", batch->count, &batch->weights));
    r->batch = batch->rows ? batch : NULL;
    Perturbations *moves = &r->moves;
    TRY(spec_index(dict, "probes", &moves->count));
    TRY(spec_indices(host, dict, "probe_coordinates", moves->count, &moves->coordinates));
    TRY(spec_doubles(host, dict, "probe_positions", moves->count, &moves->positions));
    return spec_require(moves->count == 0 ||
                            (moves->coordinates && moves->positions &&
                             in_range(moves->count, moves->coordinates, dim, false)),
                        "the probes");
}

static Code answer_block(Host *host, PyObject *spec, PyObject *settings, PyObject **sums) {
    Objective *objective = NULL;
    BlockPlace place = {0};
    BlockRequest request = {0};
    Batch batch = {0};
    TRY(bind_linear_model(host, spec, &objective));
    LinearModel *model = (LinearModel *)objective;
    TRY(spec_index(spec, "first_row", &place.first_row));
    TRY(spec_index(spec, "all_rows", &place.all_rows));
    TRY(spec_double(spec, "share", &place.share));
    TRY(spec_require(place.first_row >= 0 && place.all_rows >= objective->n && place.share >= 0.0 &&
                         place.share <= 1.0 && objective->intercepts == 0,
                     "the block"));
    TRY(read_request(host, settings, model, &batch, &request));
    /* Each block has a stream of its own, whichever worker runs it. */
    Random scrambler = {(uint64_t)place.first_row};
    host->context.random.state ^= random_bits(&scrambler);
    npy_intp size = block_answer_size(&request, model->data.outputs);
    *sums = PyArray_ZEROS(1, &size, NPY_DOUBLE, 0);
    if (!*sums) {
        return ERROR_HOST;
    }
    double *flat = PyArray_DATA((PyArrayObject *)*sums);
    const Code code = WITHOUT_GIL(host, block_answer(model, place, &request, flat));
    return code == STOPPED ? FAIL(&host->context, ERROR_INPUT, "a block met NaN or infinity")
                           : code;
}

PyObject *entry_answer_block(PyObject *module, PyObject *args) {
    (void)module;
    PyObject *spec = NULL;
    PyObject *settings = NULL;
    if (!PyArg_ParseTuple(args, "O!O!", &PyDict_Type, &spec, &PyDict_Type, &settings)) {
        return NULL;
    }
    Host host;
    PyObject *sums = NULL;
    Code code = spec_open_host(&host, settings);
    code = code == OK ? answer_block(&host, spec, settings, &sums) : code;
    return host_close(&host, code, sums);
}

/* `callable` takes a request, and returns the sum of all the blocks' answers. */
static Code run_round(const Objective *objective, void *callable, const BlockRequest *request,
                      Index size, double *sums) {
    Host *host = objective->context->host;
    const bool entered = host_enter(host);
    PyObject *dict = PyDict_New();
    PyObject *answer = dict && write_request(objective, request, dict) == OK
                           ? PyObject_CallOneArg(callable, dict)
                           : NULL;
    const Code code =
        answer ? array_read(answer, "a round", &(Shape){1, {size}, size}, sums) : ERROR_HOST;
    Py_XDECREF(answer);
    Py_XDECREF(dict);
    host_leave(host, entered);
    return code;
}

static Code read_loss(Host *host, PyObject *spec, LinearData *linear) {
    const char *name = "";
    TRY(spec_text(host, spec, "loss", &name));
    linear->loss = loss_find(name);
    TRY(spec_flag(spec, "intercept", &linear->has_intercept));
    TRY(spec_double(spec, "l2", &linear->l2));
    TRY(spec_double(spec, "parameter", &linear->parameter));
    TRY(spec_index(spec, "outputs", &linear->outputs));
    return spec_require(linear->loss && linear->outputs > 0 && linear->outputs <= LARGEST, "loss");
}

Code bind_distributed_model(Host *host, PyObject *spec, Objective **out) {
    DistributedData data = {.round = run_round};
    LinearData *linear = &data.linear;
    PyObject *callable = NULL;
    TRY(spec_index(spec, "rows", &linear->matrix.rows));
    TRY(spec_index(spec, "columns", &linear->matrix.columns));
    TRY(spec_doubles(host, spec, "column_squares", linear->matrix.columns,
                     &linear->column_squares));
    TRY(read_loss(host, spec, linear));
    TRY(spec_index(spec, "blocks", &data.blocks));
    TRY(spec_double(spec, "entries", &data.entries));
    TRY(spec_flag(spec, "sparse", &data.sparse));
    TRY(spec_flag(spec, "solving", &data.solving));
    TRY(spec_flag(spec, "measuring", &data.measuring));
    TRY(spec_doubles(host, spec, "column_means", linear->matrix.columns, &data.column_means));
    TRY(spec_doubles(host, spec, "null_intercept", linear->outputs, &data.null_intercept));
    TRY(spec_object(host, spec, "round", &callable));
    TRY(spec_require(linear->matrix.rows > 0 && linear->matrix.columns > 0 && data.column_means &&
                         linear->column_squares && data.null_intercept && callable,
                     "a part of the distributed model"));
    data.transport = callable;
    return distributed_model_create(&host->context, &data, out);
}
