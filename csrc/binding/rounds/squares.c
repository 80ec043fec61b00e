/* Each call of RowSums is one round, which every block answers from its own rows. */
#include "binding/rounds/squares.h"

#include "base/memory.h"
#include "binding/rounds/wire.h"
#include "binding/spec.h"
#include "binding/squares.h"
#include "objectives/glm/distributed/distributed.h"

enum { SUM_RESIDUALS, SUM_GRADIENTS, SUM_COLUMN_SQUARES, SUM_GRAM, SUM_KINDS };

typedef struct {
    Index question, targeted;
    Residuals residuals;
    Batch batch; /* with no rows listed, all of them */
    Subspace columns;
    const double *centre;
} Request;

static Code pass_request(Wire wire, const RowSums *rows, Request *r) {
    TRY(pass_count(wire, "question", &r->question));
    TRY(pass_count(wire, "targeted", &r->targeted));
    TRY(pass_count(wire, "vectors", &r->residuals.vectors));
    const Index vectors = r->residuals.vectors;
    TRY(spec_require(vectors >= 0 && vectors <= INT64_MAX / 4 / rows->columns, "vectors"));
    TRY(pass_doubles(wire, "x", vectors * rows->columns, &r->residuals.x));
    TRY(pass_doubles(wire, "intercept", vectors, &r->residuals.intercept));
    TRY(pass_count(wire, "batch_size", &r->batch.count));
    TRY(pass_indices(wire, "batch_rows", r->batch.count, &r->batch.rows));
    TRY(pass_doubles(wire, "batch_weights", r->batch.count, &r->batch.weights));
    TRY(pass_count(wire, "size", &r->columns.dim));
    TRY(pass_indices(wire, "coordinates", r->columns.dim, &r->columns.coordinates));
    return pass_doubles(wire, "centre", rows->columns, &r->centre);
}

/* Residuals come as their squares, their sums, and then any gradient. */
static Index answer_size(const RowSums *rows, const Request *r) {
    if (r->question == SUM_GRAM) {
        return r->columns.dim * r->columns.dim;
    }
    if (r->question == SUM_COLUMN_SQUARES) {
        return rows->columns;
    }
    return (2 + (r->question == SUM_GRADIENTS ? rows->columns : 0)) * r->residuals.vectors;
}

static Code answer_request(RowSums *rows, const Request *r, double *out) {
    const Batch *batch = r->batch.rows ? &r->batch : NULL;
    if (r->question == SUM_GRAM) {
        return rows->gram(rows, r->columns, r->centre, out);
    }
    if (r->question == SUM_COLUMN_SQUARES) {
        return rows->column_squares(rows, batch, out);
    }
    Residuals wanted = r->residuals;
    wanted.batch = batch;
    wanted.targeted = r->targeted != 0;
    wanted.squares = out;
    wanted.sums = out + wanted.vectors;
    wanted.gradient = r->question == SUM_GRADIENTS ? out + 2 * wanted.vectors : NULL;
    return rows->residuals(rows, &wanted);
}

Code query_squares_block(Host *host, PyObject *spec, PyObject *settings, PyObject *answer) {
    LinearData data = {0};
    RowSums *rows = NULL;
    Request r = {0};
    TRY(bind_row_sums(host, spec, &data, &rows));
    TRY(pass_request((Wire){host, settings, false}, rows, &r));
    const bool has_point = r.residuals.x && r.residuals.intercept && r.residuals.vectors > 0 &&
                           (!r.targeted || r.residuals.vectors == data.outputs);
    const bool has_columns = r.columns.dim > 0 && r.columns.dim <= rows->columns &&
                             r.columns.dim <= INT32_MAX &&
                             in_range(r.columns.dim, r.columns.coordinates, rows->columns, true);
    TRY(spec_require(rows->gram && r.question >= 0 && r.question < SUM_KINDS &&
                         (r.question > SUM_GRADIENTS || has_point) &&
                         (r.question != SUM_GRAM || has_columns) &&
                         (!r.batch.rows || r.batch.count > 0) &&
                         in_range(r.batch.count, r.batch.rows, rows->rows, false),
                     "the request to a block"));
    double *sums = NULL;
    TRY(spec_put_doubles(answer, "sums", answer_size(rows, &r), &sums));
    return WITHOUT_GIL(host, answer_request(rows, &r, sums));
}

typedef struct {
    RowSums sums;
    PyObject *round;
    double *answer;
} RemoteRows;

static Code run_round(RowSums *rows, Request request, const Batch *batch, double *out) {
    TRY(context_poll(rows->context));
    Host *host = rows->context->host;
    Index size = answer_size(rows, &request);
    request.batch = batch ? *batch : (Batch){0};
    const bool entered = host_enter(host);
    const Wire wire = {host, PyDict_New(), true};
    const bool written = wire.dict && pass_count(wire, "sums", &size) == OK &&
                         pass_request(wire, rows, &request) == OK;
    const Code code = wire_send(wire, written, ((RemoteRows *)rows)->round, size, out);
    host_leave(host, entered);
    return code;
}

static Code residuals(RowSums *rows, const Residuals *wanted) {
    RemoteRows *remote = (RemoteRows *)rows;
    const Index m = wanted->vectors;
    const Request request = {wanted->gradient ? SUM_GRADIENTS : SUM_RESIDUALS, wanted->targeted,
                             .residuals = *wanted};
    RESERVE(rows->context, remote->answer, answer_size(rows, &request));
    TRY(run_round(rows, request, wanted->batch, remote->answer));
    vector_copy(m, remote->answer, wanted->squares);
    vector_copy(m, remote->answer + m, wanted->sums);
    if (wanted->gradient) {
        vector_copy(m * rows->columns, remote->answer + 2 * m, wanted->gradient);
    }
    return OK;
}

static Code column_squares(RowSums *rows, const Batch *batch, double *out) {
    return run_round(rows, (Request){.question = SUM_COLUMN_SQUARES}, batch, out);
}

static Code gram(RowSums *rows, Subspace columns, const double *centre, double *out) {
    return run_round(rows, (Request){SUM_GRAM, .columns = columns, .centre = centre}, NULL, out);
}

Code bind_distributed_squares(Host *host, PyObject *spec, LinearData *data, Objective **out) {
    RemoteRows *remote = NULL;
    Blocks blocks = {0};
    RESERVE(&host->context, remote, 1);
    TRY(spec_index(spec, "outputs", &data->outputs));
    TRY(spec_index(spec, "blocks", &blocks.count));
    TRY(spec_double(spec, "entries", &blocks.entries));
    TRY(spec_object(host, spec, "round", &remote->round));
    TRY(spec_require(data->matrix.rows > 0 && data->matrix.columns > 0 && remote->round,
                     "a part of the distributed model"));
    remote->sums = (RowSums){.context = &host->context,
                             .rows = data->matrix.rows,
                             .columns = data->matrix.columns,
                             .pass_cost = empty_round_cost(&blocks),
                             .vector_cost = blocks.entries,
                             .row_length = blocks.entries / (double)data->matrix.rows,
                             .residuals = residuals,
                             .column_squares = column_squares,
                             .gram = gram};
    return bind_squares_on(host, spec, data, &remote->sums, out);
}
