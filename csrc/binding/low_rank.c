/* The specs of matrix completion and of the spectral sets. */
#include "binding/low_rank.h"

#include "binding/arrays.h"
#include "binding/spec.h"
#include "objectives/completion/completion.h"
#include "sets/spectral.h"

static Code read_sides(PyObject *spec, Index *rows, Index *columns) {
    Shape shape;
    TRY(shape_read(spec, &shape));
    TRY(spec_require(shape.axes == 2 && shape.size > 0, "the shape of a matrix"));
    *rows = shape.lengths[0];
    *columns = shape.lengths[1];
    return OK;
}

Code bind_completion(Host *host, PyObject *spec, Objective **out) {
    CompletionData data = {0};
    TRY(read_sides(spec, &data.rows, &data.columns));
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

Code bind_spectral_set(Host *host, PyObject *spec, Set **out) {
    Index rows = 0;
    Index columns = 0;
    double radius = 0.0;
    bool symmetric = false;
    TRY(read_sides(spec, &rows, &columns));
    TRY(spec_double(spec, "radius", &radius));
    TRY(spec_flag(spec, "symmetric", &symmetric));
    TRY(spec_require(!symmetric || rows == columns, "the shape of a square matrix"));
    return symmetric ? spectraplex_create(&host->context, rows, radius, out)
                     : nuclear_ball_create(&host->context, rows, columns, radius, out);
}
