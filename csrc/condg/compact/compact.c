/* For pairs i and k, K holds s_i' shape s_k between their steps, s_i' y_k between a step and an
 * older change, and -scale s_i' y_i on the changes' diagonal. Pairs are scaled to s' y = 1. */
#include "condg/compact/compact.h"

#include "base/memory.h"

/* A pair leaves at least these shares of the predicted curvature along its step. */
static const double CONVEX_SHARE = 0.02;
static const double CONCAVE_SHARE = 0.2;

Matrix compact_tile(const Compact *compact, Index first) {
    const Index dim = compact->metric.dim;
    return matrix_dense(compact->rows, index_min(dim - first, COMPACT_TILE),
                        compact->vectors + first, dim);
}

/* Changes are eliminated before steps, which makes their pivots negative and the rest positive. */
static Index row_in_turn(Index rows, Index turn) {
    return 2 * turn < rows ? 2 * turn : 2 * turn - rows + 1;
}

/* U' D^-1 U of K less `gram`, which may be NULL; D is the diagonal of U. */
static bool factor(const Compact *compact, const Middle *gram, Middle *u) {
    const Index rows = compact->rows;
    for (Index i = 0; i < rows; i++) {
        for (Index k = i; k < rows; k++) {
            const Index a = row_in_turn(rows, i);
            const Index b = row_in_turn(rows, k);
            const double entry =
                a == b && a % 2 == 0 ? -compact->scale : compact->products.at[a][b];
            u->at[i][k] = entry - (gram ? gram->at[a][b] : 0.0);
        }
    }
    for (Index i = 0; i < rows; i++) {
        const double pivot = u->at[i][i];
        if (!(2 * i < rows ? pivot < 0.0 : pivot > 0.0) || !isfinite(pivot)) {
            return false;
        }
        for (Index k = i + 1; k < rows; k++) {
            vector_add(rows - k, -u->at[i][k] / pivot, u->at[i] + k, u->at[k] + k);
        }
    }
    return true;
}

bool compact_factor_face(const Compact *compact, Middle *factors) {
    return factor(compact, &compact->gram, factors);
}

void compact_solve(Index rows, const Middle *factors, double *x) {
    double z[COMPACT_ROWS] = {0};
    for (Index i = 0; i < rows; i++) {
        z[i] = x[row_in_turn(rows, i)];
    }
    for (Index i = 0; i < rows; i++) {
        vector_add(rows - i - 1, -z[i] / factors->at[i][i], factors->at[i] + i + 1, z + i + 1);
    }
    for (Index i = rows - 1; i >= 0; i--) {
        z[i] -= vector_dot(rows - i - 1, factors->at[i] + i + 1, z + i + 1);
        x[row_in_turn(rows, i)] = z[i] /= factors->at[i][i];
    }
}

static Code apply(Metric *metric, const double *p, double *out) {
    const Compact *compact = (Compact *)metric;
    const Matrix v = matrix_dense(compact->rows, metric->dim, compact->vectors, metric->dim);
    const Selection all = {.count = v.rows};
    double coefficients[COMPACT_ROWS] = {0};
    major_dot(metric->context->isa, &v, ENTRIES, all, p, coefficients);
    compact_solve(compact->rows, &compact->factors, coefficients);
    vector_scale(v.rows, -compact->scale, coefficients);
    for (Index j = 0; j < metric->dim; j++) {
        out[j] = metric->diagonal[j] * p[j];
    }
    major_axpy(metric->context->isa, &v, ENTRIES, all, coefficients, out);
    return OK;
}

/* matrix += weight column column' */
INLINE void add_square(Index rows, double weight, const double *column, Middle *matrix) {
    for (Index i = 0; i < rows; i++) {
        vector_add(COMPACT_ROWS, weight * column[i], column, matrix->at[i]);
    }
}
SIMD_VARIANTS(void, add_square, (Index rows, double weight, const double *column, Middle *matrix),
              add_square(rows, weight, column, matrix));

void compact_move_face(Compact *compact, Index j, double mobility, double weight, double *sum) {
    double column[COMPACT_ROWS] = {0};
    for (Index i = 0; i < compact->rows; i++) {
        column[i] = compact->vectors[i * compact->metric.dim + j];
    }
    if (mobility != compact->mobility[j]) {
        add_square_for[compact->metric.context->isa](compact->rows, mobility - compact->mobility[j],
                                                     column, &compact->gram);
        compact->mobility[j] = mobility;
    }
    if (weight != 0.0) {
        vector_add(compact->rows, weight, column, sum);
    }
}

/* The coordinate is left off the face, for the next solver to put back. */
void compact_reshape(Compact *compact, Index j, double shape) {
    if (compact->rows > 0) {
        double steps[COMPACT_ROWS] = {0};
        compact_move_face(compact, j, 0.0, 0.0, steps);
        for (Index i = 1; i < compact->rows; i += 2) {
            double *entry = compact->vectors + i * compact->metric.dim + j;
            steps[i] = *entry * compact->inverse_shape[j];
            *entry = steps[i] * shape;
        }
        add_square_for[compact->metric.context->isa](compact->rows, shape - compact->shape[j],
                                                     steps, &compact->products);
    }
    compact->mobility[j] = 0.0;
    compact->shape[j] = shape;
    compact->inverse_shape[j] = 1.0 / shape;
}

void compact_forget(Compact *compact) { compact->rows = compact->oldest = 0; }

void compact_rescale(Compact *compact, double scale) {
    compact->scale = scale;
    for (Index j = 0; j < compact->metric.dim; j++) {
        compact->metric.diagonal[j] = scale * compact->shape[j];
    }
    if (!factor(compact, NULL, &compact->factors)) {
        compact_forget(compact);
    }
}

/* Writes (step, change + shift shape step) times `unit` in place of the oldest pair. `along` gets
 * V step, for V as it was. */
static void insert(Compact *compact, const Pair *pair, double shift, double unit, double *along) {
    const Isa isa = compact->metric.context->isa;
    const Index dim = compact->metric.dim;
    const Selection all = {.count = compact->rows};
    double on_face[2][COMPACT_ROWS] = {{0}};
    double part[COMPACT_ROWS];
    double weighted[2][COMPACT_TILE];
    vector_fill(COMPACT_ROWS, 0.0, along);
    for (Index first = 0; first < dim; first += COMPACT_TILE) {
        const Matrix tile = compact_tile(compact, first);
        const double *step = pair->step + first;
        double *y = compact->vectors + compact->oldest * dim + first;
        major_dot(isa, &tile, ENTRIES, all, step, part);
        vector_add(tile.rows, 1.0, part, along);
#pragma omp simd
        for (Index j = 0; j < tile.columns; j++) {
            const double t = unit * step[j] * compact->shape[first + j];
            y[j] = unit * pair->change[first + j] + shift * t;
            y[dim + j] = t;
            weighted[0][j] = compact->mobility[first + j] * y[j];
            weighted[1][j] = compact->mobility[first + j] * t;
        }
        for (Index k = 0; k < 2; k++) {
            major_dot(isa, &tile, ENTRIES, all, weighted[k], part);
            vector_add(tile.rows, 1.0, part, on_face[k]);
        }
    }
    const Index y = compact->oldest;
    const Index s = y + 1;
    for (Index i = 0; i < compact->rows; i++) {
        compact->gram.at[y][i] = compact->gram.at[i][y] = on_face[0][i];
        compact->gram.at[s][i] = compact->gram.at[i][s] = on_face[1][i];
        compact->products.at[s][i] = compact->products.at[i][s] = unit * along[i];
    }
    for (Index i = 0; i < compact->rows; i++) {
        compact->products.at[y][i] = compact->products.at[i][y] = 0.0;
    }
    compact->products.at[s][s] = unit * pair->size * unit;
}

/* A pair whose curvature is far below M's, as on a flat or non-convex f, is written again with
 * more. M's curvature comes of the same pass as the first writing. */
void compact_add(Compact *compact, const Pair *pair) {
    const double size = pair->size;
    if (!(smaller(size, compact->scale * size) > 1e-290) || !isfinite(size + pair->bend)) {
        return;
    }
    const Index rows = compact->rows;
    double along[COMPACT_ROWS];
    double solved[COMPACT_ROWS];
    compact->rows = index_min(rows + 2, COMPACT_ROWS);
    insert(compact, pair, 0.0, pair->bend > 0.0 ? 1.0 / sqrt(pair->bend) : 0.0, along);
    vector_copy(rows, along, solved);
    compact_solve(rows, &compact->factors, solved);
    const double predicted =
        compact->scale * larger(size - vector_dot(rows, along, solved), DBL_EPSILON * size);
    const double least = (pair->bend > 0.0 ? CONVEX_SHARE : CONCAVE_SHARE) * predicted;
    if (pair->bend < least) {
        insert(compact, pair, (least - pair->bend) / size, 1.0 / sqrt(least), along);
    }
    compact->oldest = (compact->oldest + 2) % COMPACT_ROWS;
}

static void make_identity(Compact *compact) {
    compact_forget(compact);
    for (Index j = 0; j < compact->metric.dim; j++) {
        compact_reshape(compact, j, 1.0);
    }
    compact_rescale(compact, 1.0);
}

Code compact_exchange(Compact *compact, Archive *archive) {
    const Index dim = compact->metric.dim;
    double numbers[] = {compact->scale, 0.5 * (double)compact->rows, 0.5 * (double)compact->oldest};
    TRY(archive_pass_sizes(archive, "compact", 3, numbers));
    const Index rows = 2 * archive_count(numbers[1], COMPACT_PAIRS);
    TRY(archive->pass(archive, "vectors", rows * dim, compact->vectors));
    TRY(archive->pass(archive, "products", rows * COMPACT_ROWS, (double *)&compact->products));
    TRY(archive_pass_sizes(archive, "shape", dim, compact->shape));
    if (!archive->reads) {
        return OK;
    }
    archive->complete = archive->complete && vector_finite(rows * dim, compact->vectors);
    for (Index j = 0; archive->complete && j < dim; j++) {
        archive->complete = isnormal(compact->shape[j]) && isnormal(numbers[0] * compact->shape[j]);
        compact_reshape(compact, j, compact->shape[j]);
    }
    if (!archive->complete) {
        vector_fill(rows * dim, 0.0, compact->vectors);
        make_identity(compact);
        return OK;
    }
    compact->rows = rows;
    compact->oldest = rows < COMPACT_ROWS ? rows : 2 * archive_count(numbers[2], COMPACT_PAIRS - 1);
    compact_rescale(compact, numbers[0]);
    return OK;
}

Code compact_create(Context *context, Index dim, Compact **out) {
    Compact *compact = NULL;
    RESERVE(context, compact, 1);
    compact->metric = (Metric){context, dim, .apply = apply, .compact = compact};
    RESERVE(context, compact->metric.diagonal, dim);
    RESERVE(context, compact->shape, dim);
    RESERVE(context, compact->inverse_shape, dim);
    RESERVE(context, compact->mobility, dim);
    RESERVE(context, compact->vectors, COMPACT_ROWS * dim);
    make_identity(compact);
    *out = compact;
    return OK;
}
