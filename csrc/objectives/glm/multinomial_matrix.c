/* The multinomial Hessian as a matrix. Between two classes it is -Z'Z, where Z's entry for a row
 * and a coordinate is sqrt(w) p a; within a class it is a Gram matrix with the weights w p (1 - p).
 * Each intercept joins its class as a column of ones, and is eliminated at the end. */
#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/matrix/submatrix.h"
#include "objectives/glm/multinomial_curvature.h"
#include "linalg/matrix/products.h"

enum { BLOCK = 192 }; /* enough rows for BLAS to reach its speed */
/* BLAS does about this many multiply-adds in the time that a pass spends on one entry. */
static const double BLAS_SPEED = 16.0;

typedef struct {
    LinearModel *model;
    Index extra, size; /* intercepts in each class, and coordinates with them */
    Index count, *rows;
    double *factors;          /* the inverse of each sampled row's chance */
    Index *cursors;           /* sparse: where each column's next entry is */
    double *origin;           /* taken off each column */
    double *columns, *scaled; /* for a block of rows, by columns */
    double *between, *within; /* the lower triangle of all, and of each class in turn */
} Build;

double multinomial_row_cost(const LinearModel *model) {
    const Matrix *matrix = &model->data.matrix;
    const MultinomialCurvature *m = multinomial_state(model);
    const double outputs = (double)model->data.outputs;
    const double size = (double)m->shared.subspace.dim + (model->data.has_intercept ? outputs : 0);
    if (matrix_sparse(matrix) && matrix->by_rows) {
        return INFINITY;
    }
    return 2.0 * (size + (double)m->used.dim) + 4.0 * outputs +
           0.5 * size * size * (1.0 + 2.0 / outputs) / BLAS_SPEED;
}

/* How much each row matters: its share of each class's curvature, and with sparse data more if it
 * holds rare features. */
static Code find_importance(const LinearModel *model, double *importance) {
    Context *context = model->objective.context;
    const Subspace used = multinomial_state(model)->used;
    const Index n = model->objective.n;
    double *scratch = NULL;
    RESERVE(context, scratch, n + used.dim);
    for (Index c = 0; c < model->data.outputs; c++) {
        for (Index i = 0; i < n; i++) {
            scratch[i] = model->curvatures[c * n + i] * multinomial_rest(model, i, c);
        }
        vector_add(n, 1.0 / larger(vector_sum(n, scratch), DBL_MIN), scratch, importance);
    }
    if (matrix_sparse(&model->data.matrix)) {
        for (Index u = 0; u < used.dim; u++) {
            const double square = model->data.column_squares[used.coordinates[u]];
            scratch[n + u] = square > DBL_MIN ? 1.0 / (square * (double)used.dim) : 0.0;
        }
        const Selection selection = {0, used.dim, used.coordinates};
        TRY(matrix_combine(context, &model->data.matrix, SQUARES, selection, 1, scratch + n,
                           scratch));
        for (Index i = 0; i < n; i++) {
            importance[i] *= 0.25 + scratch[i];
        }
    }
    memory_release(context, scratch);
    return OK;
}

static Code choose_rows(Build *b, Index wanted) {
    Context *context = b->model->objective.context;
    const Index n = b->model->objective.n;
    RESERVE(context, b->rows, n);
    RESERVE(context, b->factors, n);
    if (wanted < n) {
        TRY(find_importance(b->model, b->factors));
    }
    const double rate = (double)wanted / larger(vector_sum(n, b->factors), 1e-100);
    for (Index i = 0; i < n; i++) {
        const double chance = wanted < n ? smaller(rate * b->factors[i], 1.0) : 1.0;
        if (linear_weight(b->model, i) > 0.0 &&
            (chance == 1.0 || random_uniform(&context->random) < chance)) {
            b->rows[b->count] = i;
            b->factors[b->count++] = 1.0 / chance;
        }
    }
    return context_spend(context, COUNT_CURVATURE, b->count);
}

/* The blocks ascend, so each column is read once from end to end. */
INLINE void merge_columns(ValueType type, IndexType width, const Build *b, Selection rows,
                          const int32_t *slots) {
    const Matrix *a = &b->model->data.matrix;
    const Subspace used = multinomial_state(b->model)->used;
    const Index last = rows.list[rows.count - 1];
    const double common = type == VALUES_UNIFORM ? a->uniform : 1.0;
    for (Index u = 0; u < used.dim; u++) {
        double *column = b->columns + u * BLOCK;
        const Index end = index_at(a->starts, width, used.coordinates[u] + 1);
        Index p = index_max(b->cursors[u], index_at(a->starts, width, used.coordinates[u]));
        vector_fill(BLOCK, 0.0, column);
        for (; p < end && index_at(a->indices, width, p) <= last; p++) {
            column[slots[index_at(a->indices, width, p)]] = common * value_at(a->values, type, p);
        }
        b->cursors[u] = p;
    }
}

/* One class's columns, less their origins and times `roots`. */
INLINE void scale_class(const Build *b, Index c, Index count, const double *roots, double *out) {
    const MultinomialCurvature *m = multinomial_state(b->model);
    for (Index j = m->starts[c]; j < m->starts[c + 1]; j++, out += BLOCK) {
        const double *column = b->columns + m->positions[j] * BLOCK;
        const double origin = b->origin[m->positions[j]];
#pragma omp simd
        for (Index i = 0; i < count; i++) {
            out[i] = roots[i] * (column[i] - origin);
        }
    }
    vector_copy(b->extra * count, roots, out);
}
SIMD_VARIANTS(void, scale_class,
              (const Build *b, Index c, Index count, const double *roots, double *out),
              scale_class(b, c, count, roots, out));

static Index class_start(const Build *b, Index c) {
    return multinomial_state(b->model)->starts[c] + c * b->extra;
}

static Code add_block(const Build *b, Selection rows, const double *factors) {
    const LinearModel *model = b->model;
    Context *context = model->objective.context;
    double row_roots[BLOCK];
    double roots[BLOCK];
    for (Index i = 0; i < rows.count; i++) {
        row_roots[i] = sqrt(factors[i]) / sqrt(linear_weight(model, rows.list[i]));
    }
    double *within = b->within;
    for (Index c = 0; c < model->data.outputs; c++) {
        const double *curvatures = model->curvatures + c * model->objective.n;
        const Index size = class_start(b, c + 1) - class_start(b, c);
        double *scaled = b->scaled + class_start(b, c) * BLOCK;
        if (size == 0) {
            continue;
        }
        for (Index i = 0; i < rows.count; i++) {
            const Index row = rows.list[i];
            roots[i] = sqrt(factors[i] * curvatures[row] * multinomial_rest(model, row, c));
        }
        scale_class_for[context->isa](b, c, rows.count, roots, scaled);
        TRY(blas_syrk(context, 'T', size, rows.count, 1.0, scaled, BLOCK, 1.0, within, size));
        within += size * size;
        for (Index i = 0; i < rows.count; i++) {
            roots[i] = row_roots[i] * curvatures[rows.list[i]];
        }
        scale_class_for[context->isa](b, c, rows.count, roots, scaled);
    }
    return blas_syrk(context, 'T', b->size, rows.count, -1.0, b->scaled, BLOCK, 1.0, b->between,
                     b->size);
}

static Code add_rows(Build *b) {
    Context *context = b->model->objective.context;
    const Matrix *matrix = &b->model->data.matrix;
    const Subspace used = multinomial_state(b->model)->used;
    const Index step =
        BLOCK - 8; /* the last slot takes the entries of rows that were not sampled */
    int32_t *slots = NULL;
    RESERVE(context, slots, matrix_sparse(matrix) ? matrix->rows : 1);
    for (Index i = 0, next = 0; matrix_sparse(matrix) && i < matrix->rows; i++) {
        slots[i] = (int32_t)(next < b->count && b->rows[next] == i ? next++ % step : BLOCK - 1);
    }
    for (Index first = 0; first < b->count; first += step) {
        const Selection rows = {0, index_min(step, b->count - first), b->rows + first};
        if (matrix_sparse(matrix)) {
            FOR_SPARSE_TYPES(matrix, merge_columns, b, rows, slots);
        } else {
            matrix_extract(matrix, rows, used, 1, BLOCK, b->columns);
        }
        /* Intercepts absorb a shift, and this one keeps columns with a large mean from cancelling.
         */
        for (Index u = 0; first == 0 && b->extra && u < used.dim; u++) {
            const double *column = b->columns + u * BLOCK;
            b->origin[u] =
                larger(smaller(column[0], column[rows.count / 2]),
                       smaller(larger(column[0], column[rows.count / 2]), column[rows.count - 1]));
        }
        TRY(add_block(b, rows, b->factors + first));
    }
    memory_release(context, slots);
    return OK;
}

/* Makes `between` the whole symmetric matrix. */
static void assemble(const Build *b) {
    const double *within = b->within;
    for (Index c = 0; c < b->model->data.outputs; c++) {
        const Index start = class_start(b, c);
        const Index size = class_start(b, c + 1) - start;
        for (Index j = 0; j < size; j++, within += size) {
            vector_copy(size, within, b->between + (start + j) * b->size + start);
        }
    }
    for (Index j = 0; j < b->size; j++) {
        for (Index i = 0; i < j; i++) {
            b->between[j * b->size + i] = b->between[i * b->size + j];
        }
    }
}

/* out = the Schur complement of the intercepts. Shifting them all alike changes nothing, so the
 * one with the most curvature is held fixed. */
static Code eliminate(const Build *b, double *out) {
    Context *context = b->model->objective.context;
    const MultinomialCurvature *m = multinomial_state(b->model);
    const Index k = m->shared.subspace.dim;
    const Index outputs = b->model->data.outputs;
    Index *places = NULL; /* in the whole matrix: the coordinates, and then the intercepts */
    RESERVE(context, places, k + outputs);
    Index *moving = places + k;
    for (Index c = 0; c < outputs; c++) {
        for (Index j = m->starts[c]; j < m->starts[c + 1]; j++) {
            places[j] = j + c;
        }
        moving[c] = class_start(b, c + 1) - 1;
        if (b->between[moving[c] * (b->size + 1)] > b->between[moving[0] * (b->size + 1)]) {
            moving[c] = moving[0];
            moving[0] = class_start(b, c + 1) - 1;
        }
    }
    const Subspace intercepts = {outputs - 1, moving + 1};
    for (Index c = 1; c < outputs; c++) {
        double *pivot = b->between + moving[c] * (b->size + 1);
        *pivot += 1e-13 * *pivot + 1e-200;
    }
    Cholesky factor = {0};
    double *coupling = NULL;
    RESERVE(context, coupling, k * intercepts.dim);
    TRY(cholesky_factor(context, &factor, b->between, b->size, moving + 1, intercepts.dim));
    for (Index j = 0; j < k; j++) {
        const double *row = b->between + places[j] * b->size;
        vector_gather((Subspace){k, places}, row, out + j * k);
        vector_gather(intercepts, row, coupling + j * intercepts.dim);
        cholesky_forward(context, &factor, coupling + j * intercepts.dim);
    }
    TRY(blas_gemm(context, 'T', 'N', k, k, intercepts.dim, -1.0, coupling, intercepts.dim, coupling,
                  intercepts.dim, 1.0, out, k));
    for (Index j = 0; j < k; j++) { /* what is left of a column that the intercepts explain */
        const double before = b->between[places[j] * (b->size + 1)];
        out[j * k + j] = out[j * k + j] > 1e-12 * before ? out[j * k + j] : 0.0;
    }
    void *const temporary[] = {places, coupling, factor.upper, factor.inverse_pivots};
    for (size_t i = 0; i < sizeof temporary / sizeof *temporary; i++) {
        memory_release(context, temporary[i]);
    }
    return OK;
}

Code multinomial_matrix(Objective *objective, Index rows, double *out) {
    LinearModel *model = (LinearModel *)objective;
    Context *context = objective->context;
    const MultinomialCurvature *m = multinomial_state(model);
    const Index k = m->shared.subspace.dim;
    Build b = {.model = model, .extra = model->data.has_intercept};
    b.size = class_start(&b, model->data.outputs);
    Index within = 0;
    for (Index c = 0; c < model->data.outputs; c++) {
        const Index size = class_start(&b, c + 1) - class_start(&b, c);
        within += size * size;
    }
    TRY(choose_rows(&b, rows));
    RESERVE(context, b.cursors, m->used.dim);
    RESERVE(context, b.columns,
            (m->used.dim + b.size) * BLOCK + m->used.dim + within + b.extra * b.size * b.size);
    b.scaled = b.columns + m->used.dim * BLOCK;
    b.origin = b.scaled + b.size * BLOCK;
    b.within = b.origin + m->used.dim;
    b.between = b.extra ? b.within + within : out;
    vector_fill(k * k, 0.0, out);
    TRY(add_rows(&b));
    assemble(&b);
    if (b.extra) {
        TRY(eliminate(&b, out));
    }
    for (Index j = 0; j < k; j++) {
        out[j * k + j] =
            linear_usable_curvature(model, subspace_at(m->shared.subspace, j), out[j * k + j], 0.0);
    }
    memory_release(context, b.rows);
    memory_release(context, b.factors);
    memory_release(context, b.cursors);
    memory_release(context, b.columns);
    return OK;
}
