/* A pass takes a panel of outputs at a time, so that their residuals stay in cache and the targets
 * are read once, where they lie. */
#include "objectives/glm/squares/local_rows.h"

#include "base/memory.h"
#include "linalg/matrix/gram.h"
#include "linalg/matrix/multivector.h"
#include "linalg/matrix/products.h"
#include "objectives/glm/squares/narrow_pass.h"

/* A panel holds about this many residuals, unless that would leave BLAS too few outputs. */
enum { PANEL_ENTRIES = 16384, WIDE_PANEL = 128, NARROW_PANEL = 16 };
/* Guesses at what an operator spends on a call, and on each entry of a vector and its image. */
static const double CALL_COST = 2e4;
static const double OPERATOR_COST = 20.0;

typedef struct {
    RowSums sums;
    Matrix matrix, targets;
    Operator map; /* in place of the matrix, if it can multiply */
    double *weights, *batch_weights;
    double *residuals, *panel;
} LocalRows;

/* Some rows, and the weight of each. */
typedef struct {
    Selection rows;
    const double *weights;
} Sample;

/* An operator has no single rows, so its batch is all of them, most with no weight. */
static Code take_sample(LocalRows *local, const Batch *batch, Sample *sample) {
    const Index n = local->sums.rows;
    *sample = (Sample){{.count = n}, local->weights};
    if (!batch) {
        return OK;
    }
    const bool whole = local->map.multiply != NULL;
    sample->rows = whole ? sample->rows : (Selection){0, batch->count, batch->rows};
    RESERVE(local->sums.context, local->batch_weights, sample->rows.count);
    vector_fill(sample->rows.count, 0.0, local->batch_weights);
    for (Index i = 0; i < batch->count; i++) {
        const double share = batch->weights ? batch->weights[i] : 1.0 / (double)batch->count;
        local->batch_weights[whole ? batch->rows[i] : i] +=
            share * (double)n * local->weights[batch->rows[i]];
    }
    sample->weights = local->batch_weights;
    return OK;
}

static Code multiply(const LocalRows *local, Selection rows, bool transposed, Index vectors,
                     const double *x, double *out) {
    Context *context = local->sums.context;
    const Matrix *a = &local->matrix;
    if (local->map.multiply) {
        TRY(local->map.multiply(local->map.data, transposed, vectors, x, out));
    } else if (!rows.list) {
        return (transposed ? matrix_multiply_transposed : matrix_multiply)(context, a, ENTRIES,
                                                                           vectors, x, out);
    } else if (transposed) {
        vector_fill(vectors * a->columns, 0.0, out);
        for (Index c = 0; c < vectors; c++) {
            rows_axpy(context->isa, a, rows, x + c * rows.count, out + c * a->columns);
        }
    } else {
        for (Index c = 0; c < vectors; c++) {
            rows_dot(context->isa, a, rows, x + c * a->columns, out + c * rows.count);
        }
    }
    return context_poll(context);
}

/* Copies the targets of `count` outputs, one output after another. */
INLINE void copy_targets(ValueType type, const Matrix *y, Selection rows, Index first, Index count,
                         double *out) {
    const Index row_step = y->by_rows ? y->stride : 1;
    const Index output_step = y->by_rows ? 1 : y->stride;
    for (Index i = 0; i < rows.count; i++) {
        const Index start = selection_at(rows, i) * row_step + first * output_step;
        for (Index c = 0; c < count; c++) {
            out[c * rows.count + i] = value_at(y->values, type, start + c * output_step);
        }
    }
}

/* Turns the margins of `count` outputs into w r, and sums them. */
INLINE void weigh(const LocalRows *local, const Sample *sample, const Residuals *wanted,
                  Index first, Index count) {
    const Matrix *y = &local->targets;
    const Index n = sample->rows.count;
    const double *weights = sample->weights;
    const bool in_place = !sample->rows.list && !y->by_rows && y->value_type == VALUES_DOUBLE;
    const double *targets = local->panel;
    Index stride = n;
    if (!wanted->targeted) {
        vector_fill(n, 0.0, local->panel);
        stride = 0;
    } else if (in_place) {
        stride = y->stride;
        targets = (const double *)y->values + first * stride;
    } else if (y->value_type == VALUES_DOUBLE) {
        copy_targets(VALUES_DOUBLE, y, sample->rows, first, count, local->panel);
    } else {
        copy_targets(VALUES_FLOAT, y, sample->rows, first, count, local->panel);
    }
    for (Index c = 0; c < count; c++, targets += stride) {
        const double centre = wanted->targeted && y->centres ? y->centres[first + c] : 0.0;
        const double intercept = wanted->intercept[first + c];
        double *margins = local->residuals + c * n;
        double square = 0.0;
        double sum = 0.0;
#pragma omp simd reduction(+ : square, sum)
        for (Index i = 0; i < n; i++) {
            const double residual = (margins[i] + intercept) - (targets[i] - centre);
            margins[i] = weights[i] * residual;
            square += margins[i] * residual;
            sum += margins[i];
        }
        wanted->squares[first + c] = square;
        wanted->sums[first + c] = sum;
    }
}
SIMD_VARIANTS(void, weigh,
              (const LocalRows *local, const Sample *sample, const Residuals *wanted, Index first,
               Index count),
              weigh(local, sample, wanted, first, count));

static Code residuals(RowSums *rows, const Residuals *wanted) {
    LocalRows *local = (LocalRows *)rows;
    Sample sample;
    TRY(take_sample(local, wanted->batch, &sample));
    const Index n = sample.rows.count;
    const Index least = (Index)clamp(rows->row_length, NARROW_PANEL, WIDE_PANEL);
    const Index width = index_min(index_max(PANEL_ENTRIES / n / 8 * 8, least), wanted->vectors);
    RESERVE_FRESH(rows->context, local->residuals, width * n);
    RESERVE_FRESH(rows->context, local->panel, width * n);
    const Index done = narrow_outputs(&local->matrix, &local->targets, wanted);
    if (done > 0) {
        TRY(narrow_pass(rows->context, &local->matrix, &local->targets, sample.weights, wanted));
    }
    for (Index first = done; first < wanted->vectors; first += width) {
        const Index count = index_min(width, wanted->vectors - first);
        const Index at = first * rows->columns;
        TRY(multiply(local, sample.rows, false, count, wanted->x + at, local->residuals));
        weigh_for[rows->context->isa](local, &sample, wanted, first, count);
        if (wanted->gradient) {
            TRY(multiply(local, sample.rows, true, count, local->residuals, wanted->gradient + at));
        }
    }
    return OK;
}

static Code column_squares(RowSums *rows, const Batch *batch, double *out) {
    LocalRows *local = (LocalRows *)rows;
    const Matrix *a = &local->matrix;
    Sample sample;
    TRY(take_sample(local, batch, &sample));
    if (a->by_rows) {
        return matrix_combine(rows->context, a, SQUARES, sample.rows, 1, sample.weights, out);
    }
    for (Index j = 0; j < a->columns; j++) {
        out[j] = 0.0;
        for (Index i = 0; i < sample.rows.count; i++) {
            const double entry = dense_at(a, a->value_type, selection_at(sample.rows, i), j);
            out[j] += sample.weights[i] * entry * entry;
        }
    }
    return context_poll(rows->context);
}

static Code gram(RowSums *rows, Subspace columns, const double *centre, double *out) {
    const LocalRows *local = (LocalRows *)rows;
    const Index k = columns.dim;
    double *offsets = NULL; /* of these rows' own mean from the centre */
    RESERVE(rows->context, offsets, k);
    TRY(matrix_gram(rows->context, &local->matrix, (Selection){.count = rows->rows}, local->weights,
                    columns, centre ? offsets : NULL, out));
    for (Index j = 0; centre && j < k; j++) {
        offsets[j] -= centre[subspace_at(columns, j)];
    }
    for (Index j = 0; centre && j < k; j++) {
        vector_add(k, offsets[j], offsets, out + j * k);
    }
    memory_release(rows->context, offsets);
    return OK;
}

static Code create(const LocalRows *parts, const double *weights, RowSums **out) {
    Context *context = parts->sums.context;
    const Index n = parts->sums.rows;
    if (parts->targets.rows != n || matrix_sparse(&parts->targets)) {
        return FAIL(context, ERROR_INPUT, "the targets must be dense, with a row for each of X's");
    }
    LocalRows *local = NULL;
    RESERVE(context, local, 1);
    *local = *parts;
    RESERVE(context, local->weights, n);
    for (Index i = 0; i < n; i++) {
        local->weights[i] = weights ? weights[i] : 1.0 / (double)n;
    }
    *out = &local->sums;
    return OK;
}

Code matrix_rows_create(Context *context, const Matrix *matrix, const Matrix *targets,
                        const double *weights, RowSums **out) {
    if (matrix_sparse(matrix) && !matrix->by_rows) {
        return FAIL(context, ERROR_INPUT, "several outputs need a sparse matrix stored by rows");
    }
    const double entries = (double)matrix_entries(matrix);
    const double n = (double)matrix->rows;
    const double each = (multivector_cost(matrix, 1 + QUAD) - multivector_cost(matrix, 1)) / QUAD;
    const RowSums sums = {.context = context,
                          .rows = matrix->rows,
                          .columns = matrix->columns,
                          .pass_cost = entries,
                          .vector_cost = each * entries + n + (double)matrix->columns,
                          .row_length = entries / n,
                          .residuals = residuals,
                          .column_squares = column_squares,
                          .gram = gram};
    return create(&(LocalRows){sums, *matrix, .targets = *targets}, weights, out);
}

Code operator_rows_create(Context *context, const Operator *map, const Matrix *targets,
                          const double *weights, RowSums **out) {
    const RowSums sums = {.context = context,
                          .rows = map->rows,
                          .columns = map->columns,
                          .vector_cost =
                              CALL_COST + OPERATOR_COST * (double)(map->rows + map->columns),
                          .residuals = residuals};
    return create(&(LocalRows){sums, .targets = *targets, .map = *map}, weights, out);
}
