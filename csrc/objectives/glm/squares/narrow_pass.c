/* A tile of four rows and eight outputs stays in registers from its margins to its gradient. */
#include "objectives/glm/squares/narrow_pass.h"

#include "base/memory.h"

/* With more columns than this, BLAS makes up for transposing the targets. */
enum { MOST_COLUMNS = 40, ROWS = 4, QUADS = 2, TILE = QUADS * QUAD, PANEL = 512 };

/* A tile's outputs side by side: these four, then x and then the gradient, a column at a time. */
enum { INTERCEPT, CENTRE, SQUARES_SUM, SUM, FIELDS };
typedef Quad Across[QUADS];

Index narrow_outputs(const Matrix *a, const Matrix *targets, const Residuals *wanted) {
    const bool suits = a->values && !matrix_sparse(a) && a->columns <= MOST_COLUMNS &&
                       targets->by_rows && targets->value_type == VALUES_DOUBLE &&
                       wanted->targeted && !wanted->batch;
    return suits ? wanted->vectors / TILE * TILE : 0;
}

typedef struct {
    Index columns;
    double entries[MOST_COLUMNS][ROWS], weights[ROWS];
    const double *targets[ROWS];
} Strip;

INLINE void sum_tile(const Strip *strip, Index output, Across *tile) {
    const Index d = strip->columns;
    Across *x = tile + FIELDS;
    Across *gradient = x + d;
    Across r[ROWS] = {{{0}}};
    for (Index j = 0; j < d; j++) {
#pragma GCC unroll 8
        for (int k = 0; k < ROWS * QUADS; k++) {
            r[k / QUADS][k % QUADS] += strip->entries[j][k / QUADS] * x[j][k % QUADS];
        }
    }
#pragma GCC unroll 8
    for (int k = 0; k < ROWS * QUADS; k++) {
        const int i = k / QUADS;
        const int q = k % QUADS;
        const Quad target = ((const Quad *)(strip->targets[i] + output))[q];
        const Quad residual = (r[i][q] + tile[INTERCEPT][q]) - (target - tile[CENTRE][q]);
        r[i][q] = strip->weights[i] * residual;
        tile[SQUARES_SUM][q] += r[i][q] * residual;
        tile[SUM][q] += r[i][q];
    }
    for (Index j = 0; j < d; j++) {
        const double *a = strip->entries[j];
        const double entries[ROWS] = {a[0], a[1], a[2], a[3]};
#pragma GCC unroll 2
        for (int q = 0; q < QUADS; q++) {
            gradient[j][q] = gradient[j][q] + entries[0] * r[0][q] + entries[1] * r[1][q] +
                             entries[2] * r[2][q] + entries[3] * r[3][q];
        }
    }
}

INLINE void sum_strip(const Strip *strip, Index count, Across *tiles) {
    for (Index c = 0; c < count; c += TILE, tiles += FIELDS + 2 * strip->columns) {
        sum_tile(strip, c, tiles);
    }
}
SIMD_VARIANTS(void, sum_strip, (const Strip *strip, Index count, Across *tiles),
              sum_strip(strip, count, tiles));

/* Past the last row, that row is taken again with no weight. */
static void load_strip(const Matrix *a, const Matrix *targets, const double *weights, Index row,
                       Index output, Strip *strip) {
    strip->columns = a->columns;
    for (int k = 0; k < ROWS; k++) {
        const Index i = index_min(row + k, a->rows - 1);
        strip->weights[k] = row + k < a->rows ? weights[i] : 0.0;
        strip->targets[k] = (const double *)targets->values + i * targets->stride + output;
        for (Index j = 0; j < a->columns; j++) {
            strip->entries[j][k] = dense_at(a, a->value_type, i, j);
        }
    }
}

/* Field k of the panel's output c is at k * TILE from here. */
static double *fields_of(double *panel, Index d, Index c) {
    return panel + c / TILE * TILE * (FIELDS + 2 * d) + c % TILE;
}

Code narrow_pass(Context *context, const Matrix *a, const Matrix *targets, const double *weights,
                 const Residuals *wanted) {
    const Index d = a->columns;
    const Index outputs = narrow_outputs(a, targets, wanted);
    double *panel = NULL;
    RESERVE(context, panel, PANEL * (FIELDS + 2 * d));
    for (Index first = 0; first < outputs; first += PANEL) {
        const Index count = index_min(PANEL, outputs - first);
        vector_fill(count * (FIELDS + 2 * d), 0.0, panel);
        for (Index c = first; c < first + count; c++) {
            double *own = fields_of(panel, d, c - first);
            own[(Index)INTERCEPT * TILE] = wanted->intercept[c];
            own[(Index)CENTRE * TILE] = targets->centres ? targets->centres[c] : 0.0;
            for (Index j = 0; j < d; j++) {
                own[(FIELDS + j) * TILE] = wanted->x[c * d + j];
            }
        }
        for (Index row = 0; row < a->rows; row += ROWS) {
            Strip strip;
            load_strip(a, targets, weights, row, first, &strip);
            sum_strip_for[context->isa](&strip, count, (Across *)panel);
            TRY(row % PANEL == 0 ? context_poll(context) : OK);
        }
        for (Index c = first; c < first + count; c++) {
            const double *own = fields_of(panel, d, c - first);
            wanted->squares[c] = own[(Index)SQUARES_SUM * TILE];
            wanted->sums[c] = own[(Index)SUM * TILE];
            for (Index j = 0; wanted->gradient && j < d; j++) {
                wanted->gradient[c * d + j] = own[(FIELDS + d + j) * TILE];
            }
        }
    }
    memory_release(context, panel);
    return OK;
}
