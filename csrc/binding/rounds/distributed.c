/* Both ends of a round: a request leaves the solve as a dict of arrays, and a worker answers it. */
#include "binding/bind.h"

#include "binding/rounds/squares.h"
#include "binding/rounds/wire.h"
#include "binding/spec.h"
#include "objectives/glm/distributed/distributed.h"

/* The largest size that a request may give, so that no product of two can overflow. */
static const Index LARGEST = INT32_MAX;

static Code pass_request(Wire wire, const LinearModel *model, BlockRequest *r) {
    const Index dim = model->objective.dim;
    Index question = r->question;
    Index cross = r->wants_cross;
    TRY(pass_count(wire, "question", &question));
    TRY(pass_count(wire, "cross", &cross));
    r->question = question >= 0 && question < ASK_KINDS ? (Question)question : ASK_KINDS;
    r->wants_cross = cross != 0;
    TRY(pass_doubles(wire, "x", dim, &r->x));
    TRY(pass_doubles(wire, "intercept", model->data.outputs, &r->intercept));
    TRY(pass_count(wire, "size", &r->subspace.dim));
    TRY(pass_indices(wire, "coordinates", r->subspace.dim, &r->subspace.coordinates));
    TRY(wire.writes ? spec_put(wire.dict, "relaxation", PyFloat_FromDouble(r->relaxation))
                    : spec_double(wire.dict, "relaxation", &r->relaxation));
    TRY(pass_count(wire, "matrix_rows", &r->matrix_rows));
    TRY(pass_doubles(wire, "centre", model->data.matrix.columns, &r->centre));
    TRY(pass_doubles(wire, "direction", r->subspace.dim, &r->direction));
    TRY(pass_doubles(wire, "shift", model->data.outputs, &r->shift));
    TRY(pass_doubles(wire, "reference", dim, &r->reference));
    TRY(pass_count(wire, "batch_size", &r->batch.count));
    TRY(pass_indices(wire, "batch_rows", r->batch.count, &r->batch.rows));
    TRY(pass_doubles(wire, "batch_weights", r->batch.count, &r->batch.weights));
    TRY(pass_count(wire, "probes", &r->moves.count));
    TRY(pass_indices(wire, "probe_coordinates", r->moves.count, &r->moves.coordinates));
    return pass_doubles(wire, "probe_positions", r->moves.count, &r->moves.positions);
}

static Code check_request(Context *context, const LinearModel *model, const BlockRequest *r) {
    const Index dim = model->objective.dim;
    const Index k = r->subspace.dim;
    if (r->question == ASK_KINDS || !r->x || !r->intercept) {
        return FAIL(context, ERROR_INPUT, "the request to a block is not valid");
    }
    const bool takes_part = r->question >= ASK_MATRIX && r->question <= ASK_PRODUCT;
    TRY(spec_require(k > 0 && (r->subspace.coordinates ? takes_part : k == dim) &&
                         in_range(k, r->subspace.coordinates, dim, true) && r->matrix_rows >= 0 &&
                         (r->matrix_rows == 0 || k + model->data.outputs <= LARGEST),
                     "the subspace"));
    TRY(spec_require((r->direction && r->shift) || r->question != ASK_PRODUCT, "direction"));
    const Perturbations *moves = &r->moves;
    return spec_require(moves->count == 0 ||
                            (moves->coordinates && moves->positions &&
                             in_range(moves->count, moves->coordinates, dim, false)),
                        "the probes");
}

Code query_block(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    if (spec_get(spec, "responses")) {
        return query_squares_block(host, spec, settings, answer);
    }
    Objective *objective = NULL;
    BlockPlace place = {0};
    BlockRequest request = {0};
    TRY(bind_linear_model(host, spec, &objective));
    LinearModel *model = (LinearModel *)objective;
    TRY(spec_index(spec, "first_row", &place.first_row));
    TRY(spec_index(spec, "all_rows", &place.all_rows));
    TRY(spec_double(spec, "share", &place.share));
    TRY(spec_require(place.first_row >= 0 && place.all_rows >= objective->n && place.share >= 0.0 &&
                         place.share <= 1.0 && objective->intercepts == 0,
                     "the block"));
    TRY(pass_request((Wire){host, settings, false}, model, &request));
    TRY(check_request(&host->context, model, &request));
    /* Each block has a stream of its own, whichever worker runs it. */
    Random scrambler = {(uint64_t)place.first_row};
    host->context.random.state ^= random_bits(&scrambler);
    double *sums = NULL;
    TRY(spec_put_doubles(answer, "sums", block_answer_size(&request, model->data.outputs), &sums));
    return WITHOUT_GIL(host, block_answer(model, place, &request, sums));
}

/* `callable` takes a request, and returns the sum of all the blocks' answers. */
static Code run_round(const LinearModel *model, void *callable, BlockRequest request, Index size,
                      double *sums) {
    Host *host = model->objective.context->host;
    Index seed = request.matrix_rows > 0 ? (Index)(random_bits(&host->context.random) >> 1U) : 0;
    const bool entered = host_enter(host);
    PyObject *dict = PyDict_New();
    const Wire wire = {host, dict, true};
    const bool written =
        dict && pass_count(wire, "seed", &seed) == OK && pass_request(wire, model, &request) == OK;
    const Code code = wire_send(wire, written, callable, size, sums);
    host_leave(host, entered);
    return code;
}

Code bind_distributed_model(Host *host, PyObject *spec, Objective **out) {
    LinearData data = {0};
    Blocks blocks = {.round = run_round};
    PyObject *callable = NULL;
    bool sparse = false;
    TRY(spec_index(spec, "rows", &data.matrix.rows));
    TRY(spec_index(spec, "columns", &data.matrix.columns));
    TRY(spec_flag(spec, "sparse", &sparse));
    data.matrix.index_type = sparse ? INDICES_64 : INDICES_NONE;
    if (spec_get(spec, "by_sums")) {
        return bind_distributed_squares(host, spec, &data, out);
    }
    TRY(bind_loss(host, spec, &data));
    TRY(spec_index(spec, "blocks", &blocks.count));
    TRY(spec_double(spec, "entries", &blocks.entries));
    TRY(spec_flag(spec, "solving", &blocks.solving));
    TRY(spec_flag(spec, "measuring", &blocks.measuring));
    TRY(spec_doubles(host, spec, "column_means", data.matrix.columns, &blocks.column_means));
    TRY(spec_doubles(host, spec, "null_intercept", data.outputs, &blocks.null_intercept));
    TRY(spec_object(host, spec, "round", &callable));
    TRY(spec_require(data.matrix.rows > 0 && data.matrix.columns > 0 && blocks.column_means &&
                         blocks.null_intercept && callable,
                     "a part of the distributed model"));
    blocks.transport = callable;
    return distributed_model_create(&host->context, &data, &blocks, out);
}
