/* L from the longest row and the top eigenvalue. */
#include "objectives/glm/local/parts.h"

#include "base/memory.h"
#include "linalg/matrix/products.h"

enum { POWER_STEPS = 50 };
/* The power method approaches the top eigenvalue from below. */
static const double POWER_TOLERANCE = 1e-4;
static const double POWER_MARGIN = 1.02;

static void scale_by(const double *factors, Index count, double *values) {
    for (Index j = 0; factors && j < count; j++) {
        values[j] *= factors[j];
    }
}

/* The top eigenvalue of A'WA, for the columns times `factors`. `rows` and `direction` are scratch.
 */
static Code top_eigenvalue(LocalModel *local, const double *factors, double *rows,
                           double *direction, double *out) {
    Context *context = local->model.objective.context;
    const Matrix *matrix = &local->model.data.matrix;
    Random random = {0};
    random_direction(&random, matrix->columns, direction);
    double norm = sqrt(vector_dot(matrix->columns, direction, direction));
    for (int step = 0; step < POWER_STEPS && norm > 0.0; step++) {
        const double previous = norm;
        vector_scale(matrix->columns, 1.0 / norm, direction);
        scale_by(factors, matrix->columns, direction);
        TRY(matrix_multiply(context, matrix, ENTRIES, 1, direction, rows));
        for (Index i = 0; i < matrix->rows; i++) {
            rows[i] *= row_weight(local, i);
        }
        TRY(matrix_multiply_transposed(context, matrix, ENTRIES, 1, rows, direction));
        scale_by(factors, matrix->columns, direction);
        norm = sqrt(vector_dot(matrix->columns, direction, direction));
        if (step > 2 && norm <= (1.0 + POWER_TOLERANCE) * previous) {
            break;
        }
    }
    *out = POWER_MARGIN * norm;
    return OK;
}

Code local_constants(LinearModel *model, const double *factors, Constants *constants) {
    LocalModel *local = (LocalModel *)model;
    const Objective *objective = &model->objective;
    const LinearData *data = &local->model.data;
    double *rows = NULL;
    RESERVE(objective->context, rows, objective->n + data->matrix.columns);
    double *direction = rows + objective->n;

    vector_fill(data->matrix.columns, 1.0, direction);
    scale_by(factors, data->matrix.columns, direction);
    scale_by(factors, data->matrix.columns, direction);
    TRY(matrix_multiply(objective->context, &data->matrix, SQUARES, 1, direction, rows));
    double largest = 0.0;
    for (Index i = 0; i < objective->n; i++) {
        largest = larger((double)objective->n * row_weight(local, i) * rows[i], largest);
    }
    double whole = 0.0;
    TRY(top_eigenvalue(local, factors, rows, direction, &whole));
    const double bound = data->loss->curvature_bound;
    *constants = (Constants){.component_smoothness = bound * largest,
                             .smoothness = bound * smaller(whole, largest)};
    memory_release(objective->context, rows);
    return OK;
}
