/* The kinds of objective. */
#include "binding/arrays.h"

#include "binding/bind.h"
#include "binding/spec.h"
#include "binding/squares.h"
#include "core.h"
#include "objectives/glm/ridge.h"

Code bind_loss(Host *host, PyObject *spec, LinearData *data) {
    const char *loss = "";
    data->outputs = 1;
    TRY(spec_text(host, spec, "loss", &loss));
    TRY(spec_double(spec, "parameter", &data->parameter));
    TRY(spec_index(spec, "outputs", &data->outputs));
    TRY(spec_double(spec, "offset_size", &data->offset_size));
    TRY(spec_flag(spec, "intercept", &data->has_intercept));
    TRY(spec_doubles(host, spec, "column_squares", data->matrix.columns, &data->column_squares));
    data->loss = loss_find(loss);
    const Index most_outputs = data->loss == &multinomial_loss ? INT32_MAX : 1;
    return spec_require(data->loss && data->column_squares && data->outputs > 0 &&
                            data->outputs <= most_outputs,
                        "a part of the linear model");
}

Code bind_linear_model(Host *host, PyObject *spec, Objective **out) {
    LinearData data = {0};
    TRY(bind_matrix(host, spec, &data.matrix));
    TRY(bind_loss(host, spec, &data));
    TRY(spec_doubles(host, spec, "targets", data.matrix.rows, &data.targets));
    TRY(spec_doubles(host, spec, "weights", data.matrix.rows, &data.weights));
    TRY(spec_doubles(host, spec, "leverage", data.matrix.rows, &data.leverage));
    TRY(spec_require(data.outputs <= INT64_MAX / data.matrix.rows, "outputs"));
    TRY(spec_doubles(host, spec, "offsets", data.outputs * data.matrix.rows, &data.offsets));
    TRY(spec_require(data.targets != NULL, "a part of the linear model"));
    const Index p = data.matrix.columns;
    TRY(spec_doubles(host, spec, "gram", p <= INT32_MAX ? p * p : 0, &data.gram));
    TRY(spec_doubles(host, spec, "column_means", p, &data.column_means));
    TRY(spec_require(!data.gram || !data.has_intercept || data.column_means, "column_means"));
    TRY(linear_model_create(&host->context, &data, out));
    host_watch_matrix(host, &((LinearModel *)*out)->data.matrix);
    return OK;
}

/* Replaces a linear model by the one with the spec's factors and ridge term. */
static Code bind_ridge(Host *host, PyObject *spec, Objective **objective) {
    LinearModel *model = (LinearModel *)*objective;
    Ridge ridge = {0};
    TRY(spec_double(spec, "l2", &ridge.least));
    TRY(spec_doubles(host, spec, "strengths", model->data.matrix.columns, &ridge.strengths));
    TRY(spec_doubles(host, spec, "factors", model->data.matrix.columns, &ridge.factors));
    return ridge_create(model, ridge, objective);
}

static Code bind_completion(Host *host, PyObject *spec, Objective **out) {
    CompletionData data = {0};
    Shape shape;
    TRY(shape_read(spec, &shape));
    TRY(spec_require(shape.axes == 2 && shape.size > 0, "the shape of a matrix"));
    data.rows = shape.lengths[0];
    data.columns = shape.lengths[1];
    TRY(spec_index(spec, "count", &data.count));
    TRY(spec_indices(host, spec, "cells", data.count, &data.cells));
    TRY(spec_doubles(host, spec, "targets", data.count, &data.targets));
    TRY(spec_double(spec, "l2", &data.l2));
    TRY(spec_flag(spec, "dense", &data.dense));
    TRY(spec_index(spec, "start_rank", &data.start_rank));
    TRY(spec_require(data.start_rank >= 0 && data.start_rank <= index_min(data.rows, data.columns),
                     "the rank of the start"));
    TRY(spec_doubles(host, spec, "start", data.start_rank * (1 + data.rows + data.columns),
                     &data.start));
    TRY(spec_require(data.cells && data.targets && (data.start || data.start_rank == 0),
                     "a part of the completion problem"));
    return completion_create(&host->context, &data, out);
}

static const struct {
    const char *kind;
    Code (*bind)(Host *host, PyObject *spec, Objective **out);
    bool is_linear;
} OBJECTIVES[] = {
    {"completion", bind_completion, false}, {"linear", bind_linear_model, true},
    {"squares", bind_squares, true},        {"distributed", bind_distributed_model, true},
    {"callables", bind_callables, false},   {"quadratic", bind_quadratic, false},
};

Code bind_objective(Host *host, PyObject *spec, Objective **out) {
    const char *kind = "";
    TRY(spec_text(host, spec, "kind", &kind));
    for (size_t i = 0; i < sizeof OBJECTIVES / sizeof *OBJECTIVES; i++) {
        if (strcmp(OBJECTIVES[i].kind, kind) == 0) {
            TRY(OBJECTIVES[i].bind(host, spec, out));
            TRY(OBJECTIVES[i].is_linear ? bind_ridge(host, spec, out) : OK);
            TRY(spec_double(spec, "l2", &(*out)->convexity));
            TRY(spec_double(spec, "null_value", &(*out)->null_value));
            return spec_double(spec, "least_scale", &(*out)->least_scale);
        }
    }
    return FAIL(&host->context, ERROR_INPUT, "unknown kind of objective '%s'", kind);
}
