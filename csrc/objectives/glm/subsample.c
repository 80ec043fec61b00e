/* A linear model on a sample of its rows. */
#include "base/memory.h"
#include "linalg/matrix/submatrix.h"
#include "objectives/glm/linear.h"

/* An intercept has no best value unless every class appears. */
static Code has_every_class(Context *context, const LinearData *part, bool *all) {
    const Index classes = index_max(part->outputs, 2);
    double *totals = NULL;
    RESERVE(context, totals, classes);
    for (Index i = 0; i < part->matrix.rows; i++) {
        const double position = clamp(part->targets[i], 0.0, (double)classes - 1.0);
        totals[(Index)position] += part->weights ? part->weights[i] : 1.0;
    }
    *all = true;
    for (Index c = 0; c < classes; c++) {
        *all = *all && totals[c] > 0.0;
    }
    memory_release(context, totals);
    return OK;
}

Code linear_subsample(Objective *objective, Index rows, Objective **part) {
    Context *context = objective->context;
    const LinearData *whole = &((LinearModel *)objective)->data;
    const Matrix *matrix = &whole->matrix;
    if (!submatrix_possible(matrix) || (matrix_sparse(matrix) && !matrix->by_rows)) {
        return OK;
    }
    Index *chosen = NULL;
    double *targets = NULL;
    RESERVE(context, chosen, rows);
    RESERVE(context, targets, 2 * rows);
    double *weights = targets + rows;
    /* One row from each stretch, so that sorted or periodic data is sampled fairly. */
    const Index stretch = objective->n / rows;
    for (Index i = 0; i < rows; i++) {
        const Index first = (Index)((double)i * (double)objective->n / (double)rows);
        chosen[i] = index_min(first + random_index(&context->random, stretch), objective->n - 1);
        targets[i] = whole->targets[chosen[i]];
        weights[i] = whole->weights ? whole->weights[chosen[i]] : 1.0;
    }
    const double total = vector_sum(rows, weights);
    if (total == 0.0) {
        return OK;
    }
    vector_scale(rows, 1.0 / total, weights);
    Submatrix submatrix = {0};
    TRY(submatrix_rows(context, matrix, (Selection){0, rows, chosen}, &submatrix));
    LinearData data = *whole;
    data.matrix = submatrix.matrix;
    data.targets = targets;
    data.leverage = NULL;
    data.weights = whole->weights ? weights : NULL;
    bool usable = true;
    if (data.has_intercept && (data.loss->classifies || data.outputs > 1)) {
        TRY(has_every_class(context, &data, &usable));
    }
    return usable ? linear_model_create(context, &data, part) : OK;
}
