/* The spec of a linear model. */
#include "binding/bind.h"

#include "binding/spec.h"
#include "linalg/matrix/column_statistics.h"
#include "objectives/glm/linear.h"

static Code recheck(Host *host, const void *matrix) {
    return matrix_check_structure(&host->context, matrix);
}

Code bind_linear_model(Host *host, PyObject *spec, Objective **out) {
    LinearData data = {.outputs = 1};
    const char *loss = "";
    TRY(bind_matrix(host, spec, &data.matrix));
    TRY(spec_text(host, spec, "loss", &loss));
    TRY(spec_double(spec, "parameter", &data.parameter));
    TRY(spec_index(spec, "outputs", &data.outputs));
    TRY(spec_double(spec, "l2", &data.l2));
    TRY(spec_flag(spec, "intercept", &data.has_intercept));
    TRY(spec_doubles(host, spec, "targets", data.matrix.rows, &data.targets));
    TRY(spec_doubles(host, spec, "weights", data.matrix.rows, &data.weights));
    TRY(spec_doubles(host, spec, "column_squares", data.matrix.columns, &data.column_squares));
    TRY(spec_doubles(host, spec, "leverage", data.matrix.rows, &data.leverage));
    data.loss = loss_find(loss);
    TRY(spec_require(data.loss && data.targets && data.column_squares && data.outputs > 0 &&
                         (data.outputs == 1 || data.loss == &multinomial_loss),
                     "a part of the linear model"));
    TRY(linear_model_create(&host->context, &data, out));
    host->recheck = recheck;
    host->recheck_data = &((LinearModel *)*out)->data.matrix;
    return OK;
}
