/* The multinomial Hessian as a matrix. Between two classes it is -Z'Z, where Z's entry for a row
 * and a coordinate is sqrt(w) p a; within a class it is a Gram matrix with the weights w p (1 - p).
 * Each intercept joins its class as a column of ones. */
#include "objectives/glm/local/parts.h"

#include "base/memory.h"
#include "linalg/blas.h"

enum { BLOCK = 192 }; /* enough rows for BLAS to reach its speed */

typedef struct {
    const LocalModel *local;
    const WorkingColumns *working;
    Index extra, size;        /* intercepts in each class, and coordinates with them */
    Index *cursors;           /* sparse: where each column's next entry is */
    double *origin;           /* taken off each column */
    double *columns, *scaled; /* for a block of rows, by columns */
    double *within;           /* the lower triangle of each class in turn */
    double *all;              /* the lower triangle of the result */
} Build;

static Index class_start(const Build *b, Index c) { return b->working->starts[c] + c * b->extra; }

static Index class_size(const Build *b, Index c) {
    return class_start(b, c + 1) - class_start(b, c);
}

/* The blocks ascend, so each column is read once from end to end. */
INLINE void merge_columns(ValueType type, IndexType width, const Build *b, Selection rows,
                          const int32_t *slots) {
    const Matrix *a = &b->local->model.data.matrix;
    const Subspace used = b->working->used;
    const Index last = selection_at(rows, rows.count - 1);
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
    for (Index j = b->working->starts[c]; j < b->working->starts[c + 1]; j++, out += BLOCK) {
        const Index position = subspace_at(b->working->positions, j);
        const double *column = b->columns + position * BLOCK;
        const double origin = b->origin[position];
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

static Code add_block(const Build *b, Selection rows, const double *factors) {
    const LinearModel *model = &b->local->model;
    Context *context = model->objective.context;
    double row_roots[BLOCK];
    double roots[BLOCK];
    for (Index i = 0; i < rows.count; i++) {
        row_roots[i] = sqrt(factors[i]) / sqrt(row_weight(b->local, selection_at(rows, i)));
    }
    double *within = b->within;
    for (Index c = 0; c < model->data.outputs; c++) {
        const Index size = class_size(b, c);
        double *scaled = b->scaled + class_start(b, c) * BLOCK;
        if (size == 0) {
            continue;
        }
        for (Index i = 0; i < rows.count; i++) {
            roots[i] = sqrt(factors[i] * row_hessian(b->local, selection_at(rows, i), c, c));
        }
        scale_class_for[context->isa](b, c, rows.count, roots, scaled);
        TRY(blas_syrk(context, 'T', size, rows.count, 1.0, scaled, BLOCK, 1.0, within, size));
        within += size * size;
        for (Index i = 0; i < rows.count; i++) {
            roots[i] =
                row_roots[i] * b->local->curvatures[c * model->objective.n + selection_at(rows, i)];
        }
        scale_class_for[context->isa](b, c, rows.count, roots, scaled);
    }
    return blas_syrk(context, 'T', b->size, rows.count, -1.0, b->scaled, BLOCK, 1.0, b->all,
                     b->size);
}

/* Rows that are dense or stored by columns go through BLAS, a block at a time. */
static Code add_blocks(Build *b, Selection all, const double *factors) {
    const LinearModel *model = &b->local->model;
    Context *context = model->objective.context;
    const Matrix *matrix = &model->data.matrix;
    const Subspace used = b->working->used;
    const Index step = BLOCK - 8; /* the last slot takes the rows that were not sampled */
    Index within_size = 0;
    for (Index c = 0; c < model->data.outputs; c++) {
        within_size += class_size(b, c) * class_size(b, c);
    }
    int32_t *slots = NULL;
    RESERVE(context, slots, matrix_sparse(matrix) ? matrix->rows : 1);
    RESERVE(context, b->cursors, used.dim);
    RESERVE(context, b->columns, (used.dim + b->size) * BLOCK + within_size);
    b->scaled = b->columns + used.dim * BLOCK;
    b->within = b->scaled + b->size * BLOCK;
    for (Index i = 0, next = 0; matrix_sparse(matrix) && i < matrix->rows; i++) {
        slots[i] =
            (int32_t)(next < all.count && selection_at(all, next) == i ? next++ % step : BLOCK - 1);
    }
    for (Index first = 0; first < all.count; first += step) {
        const Selection rows = selection_part(all, first, step);
        if (matrix_sparse(matrix)) {
            FOR_SPARSE_TYPES(matrix, merge_columns, b, rows, slots);
        } else {
            matrix_extract(matrix, rows, used, 1, BLOCK, b->columns);
        }
        /* The median of three entries keeps a column with a large mean from cancelling. */
        for (Index u = 0; first == 0 && b->extra && u < used.dim; u++) {
            const double *column = b->columns + u * BLOCK;
            const double middle = column[rows.count / 2];
            b->origin[u] = clamp(column[rows.count - 1], smaller(column[0], middle),
                                 larger(column[0], middle));
        }
        TRY(add_block(b, rows, factors + first));
    }
    const double *within = b->within;
    for (Index c = 0; c < model->data.outputs; c++) {
        for (Index j = class_start(b, c); j < class_start(b, c + 1); j++) {
            vector_copy(class_size(b, c), within, b->all + j * b->size + class_start(b, c));
            within += class_size(b, c);
        }
    }
    memory_release(context, slots);
    memory_release(context, b->cursors);
    memory_release(context, b->columns);
    return OK;
}

/* An entry of a sparse row, as one class sees it. */
typedef struct {
    Index place, output;
    double value;
} Entry;

/* Lists a row's entries by ascending place. `places` has one more than each coordinate's, or zero.
 */
static Index list_entries(const Build *b, const Index *places, Index row, Entry *entries) {
    const Matrix *a = &b->local->model.data.matrix;
    const double unit = a->value_type == VALUES_UNIFORM ? a->uniform : 1.0;
    Index count = 0;
    for (Index c = 0; c < b->local->model.data.outputs; c++) {
        for (Index p = matrix_entries_before(a, row); p < matrix_entries_before(a, row + 1); p++) {
            const Index place = places[c * a->columns + index_at(a->indices, a->index_type, p)];
            entries[count] = (Entry){place - 1, c, unit * value_at(a->values, a->value_type, p)};
            count += place > 0;
        }
        entries[count] = (Entry){class_start(b, c + 1) - 1, c, 1.0};
        count += b->extra;
    }
    return count;
}

/* Sparse rows add the products of their few entries one by one. */
static Code add_sparse_rows(const Build *b, Selection rows, const double *factors) {
    const LinearModel *model = &b->local->model;
    Context *context = model->objective.context;
    Index *places = NULL;
    Entry *entries = NULL;
    double *weights = NULL; /* between one class and each of the others */
    RESERVE(context, places, model->objective.dim);
    RESERVE(context, entries, b->size + 1);
    RESERVE(context, weights, model->data.outputs);
    for (Index j = 0; j < model->subspace.dim; j++) {
        const Index coordinate = subspace_at(model->subspace, j);
        places[coordinate] = 1 + j + b->extra * output_of(model, coordinate);
    }
    for (Index i = 0; i < rows.count; i++) {
        const Entry *end = entries + list_entries(b, places, selection_at(rows, i), entries);
        for (const Entry *left = entries; left < end; left++) {
            const bool new_class = left == entries || left[-1].output != left->output;
            for (Index c = left->output; new_class && c < model->data.outputs; c++) {
                weights[c] =
                    factors[i] * row_hessian(b->local, selection_at(rows, i), left->output, c);
            }
            double *column = b->all + left->place * b->size;
            for (const Entry *right = left; right < end; right++) {
                column[right->place] += weights[right->output] * left->value * right->value;
            }
        }
        TRY(i % BLOCK == 0 ? context_poll(context) : OK);
    }
    memory_release(context, places);
    memory_release(context, entries);
    memory_release(context, weights);
    return OK;
}

/* Takes the intercepts out from among the coordinates. */
static void split(const Build *b, const HessianSums *out) {
    const Index m = b->local->model.data.outputs;
    const Index *starts = b->working->starts;
    for (Index c = 0; c < m; c++) {
        for (Index j = starts[c]; j <= starts[c + 1]; j++) {
            const double *row = b->all + (j + c) * b->size;
            const bool is_intercept = j == starts[c + 1];
            double *to =
                is_intercept ? out->cross + c * starts[m] : out->coordinates + j * starts[m];
            for (Index o = 0; o < m; o++) {
                vector_copy(starts[o + 1] - starts[o], row + class_start(b, o), to + starts[o]);
                out->intercepts[c * m + o] = row[class_start(b, o + 1) - 1]; /* the last j stays */
            }
        }
    }
    vector_gather(b->working->positions, b->origin, out->centre);
}

Code multinomial_matrix(const LocalModel *local, Selection rows, const double *factors,
                        const HessianSums *out) {
    Context *context = local->model.objective.context;
    const Matrix *matrix = &local->model.data.matrix;
    Build b = {local, &local->working, .extra = out->cross != NULL};
    b.size = class_start(&b, local->model.data.outputs);
    RESERVE(context, b.origin, b.working->used.dim + b.extra * b.size * b.size);
    b.all = b.extra ? b.origin + b.working->used.dim : out->coordinates;
    vector_fill(b.size * b.size, 0.0, b.all);
    TRY(matrix_sparse(matrix) && matrix->by_rows ? add_sparse_rows(&b, rows, factors)
                                                 : add_blocks(&b, rows, factors));
    for (Index j = 0; j < b.size; j++) {
        for (Index i = 0; i < j; i++) {
            b.all[j * b.size + i] = b.all[i * b.size + j];
        }
    }
    if (out->cross) {
        split(&b, out);
    }
    memory_release(context, b.origin);
    return OK;
}
