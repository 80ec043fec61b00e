/* A dense matrix goes to BLAS a tile at a time. For a sparse one, eight vectors are interleaved
 * into a panel, so that each entry meets one cache line and one vector instruction. */
#include "linalg/matrix/multivector.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/blas.h"
#include "linalg/vector.h"

enum {
    LANES = 8,
    TILE_LENGTH = 256,
    TILE_ENTRIES = 16384 /* stays in cache, and lets BLAS use its kernels that do not pack */
};
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));

double multivector_cost(const Matrix *a, Index vectors) {
    const Index panels = (vectors + LANES - 1) / LANES;
    return matrix_sparse(a) ? 1.5 * (double)panels : 0.75 + (double)vectors / 6.0;
}

INLINE void copy_tile(ValueType type, const Matrix *a, Selection selection, Index from,
                      Index length, double *tile) {
    for (Index i = 0; i < selection.count; i++) {
        const Index line = selection_at(selection, i);
        for (Index j = 0; j < length; j++) {
            tile[i * length + j] =
                a->by_rows ? dense_at(a, type, line, from + j) : dense_at(a, type, from + j, line);
        }
    }
}

static Code dense_product(Context *context, const Matrix *a, Selection selection, Index vectors,
                          bool dot, const double *x, double *out) {
    const Index whole = matrix_minor_size(a);
    const Index most_lines = TILE_ENTRIES / index_min(whole, TILE_LENGTH);
    const bool in_place = a->value_type == VALUES_DOUBLE && !a->centres && !selection.list &&
                          a->stride >= whole && a->stride <= INT32_MAX;
    double *copy = NULL;
    RESERVE(context, copy, in_place ? 1 : TILE_ENTRIES);
    vector_fill(vectors * (dot ? selection.count : whole), 0.0, out);
    for (Index i = 0; i < selection.count; i += most_lines) {
        const Selection part = {selection.first + i, index_min(most_lines, selection.count - i),
                                selection.list ? selection.list + i : NULL};
        for (Index j = 0; j < whole; j += TILE_LENGTH) {
            const Index length = index_min(TILE_LENGTH, whole - j);
            const double *tile = copy;
            if (in_place) {
                tile = (const double *)a->values + part.first * a->stride + j;
            } else if (a->value_type == VALUES_DOUBLE) {
                copy_tile(VALUES_DOUBLE, a, part, j, length, copy);
            } else {
                copy_tile(VALUES_FLOAT, a, part, j, length, copy);
            }
            const Index stride = in_place ? a->stride : length;
            TRY(dot ? blas_gemm(context, 'T', 'N', part.count, vectors, length, 1.0, tile, stride,
                                x + j, whole, 1.0, out + i, selection.count)
                    : blas_gemm(context, 'N', 'N', length, vectors, part.count, 1.0, tile, stride,
                                x + i, selection.count, 1.0, out + j, whole));
        }
    }
    memory_release(context, copy);
    return OK;
}

/* Up to LANES of the vectors. */
typedef struct {
    Isa isa;
    const Matrix *a;
    Selection selection;
    Index width;
    Lanes *interleaved;    /* by position in a line: the input of a dot, or each chunk's sums */
    const double *factors; /* of a combination; NULL in a dot */
    double *out;
} Panel;

INLINE void panel_dot(ValueType type, IndexType width, const Panel *panel, Index first,
                      Index last) {
    const Matrix *a = panel->a;
    const Lanes *x = panel->interleaved;
    const double common = type == VALUES_UNIFORM ? a->uniform : 1.0;
    for (Index i = first; i < last; i++) {
        const Index line = selection_at(panel->selection, i);
        const Index end = index_at(a->starts, width, line + 1);
        Index p = index_at(a->starts, width, line);
        Lanes even = {0};
        Lanes odd = {0};
        for (; p + 2 <= end; p += 2) {
            even += value_at(a->values, type, p) * x[index_at(a->indices, width, p)];
            odd += value_at(a->values, type, p + 1) * x[index_at(a->indices, width, p + 1)];
        }
        if (p < end) {
            even += value_at(a->values, type, p) * x[index_at(a->indices, width, p)];
        }
        const Lanes sum = common * (even + odd);
        for (Index v = 0; v < panel->width; v++) {
            panel->out[v * panel->selection.count + i] = sum[v];
        }
    }
}

INLINE void panel_add(ValueType type, IndexType width, const Panel *panel, Index first, Index last,
                      Lanes *sums) {
    const Matrix *a = panel->a;
    const void *values = a->values;
    const void *indices = a->indices;
    const double common = type == VALUES_UNIFORM ? a->uniform : 1.0;
    for (Index i = first; i < last; i++) {
        const double *factors = panel->factors + i;
        Index nonzero = 0;
        for (Index v = 0; v < panel->width; v++) {
            nonzero += factors[v * panel->selection.count] != 0.0;
        }
        if (nonzero == 0) {
            continue;
        }
        double gathered[LANES] = {0};
        for (Index v = 0; v < panel->width; v++) {
            gathered[v] = factors[v * panel->selection.count];
        }
        const Lanes factor = common * *(const Lanes *)gathered;
        const Index line = selection_at(panel->selection, i);
        const Index end = index_at(a->starts, width, line + 1);
        for (Index p = index_at(a->starts, width, line); p < end; p++) {
            sums[index_at(indices, width, p)] += value_at(values, type, p) * factor;
        }
    }
}

INLINE void run_panel(const Panel *panel, Index chunk, Index first, Index last) {
    if (!panel->factors) {
        FOR_SPARSE_TYPES(panel->a, panel_dot, panel, first, last);
        return;
    }
    const Index length = matrix_minor_size(panel->a);
    Lanes *sums = panel->interleaved + chunk * length;
    memset(sums, 0, (size_t)length * sizeof *sums);
    FOR_SPARSE_TYPES(panel->a, panel_add, panel, first, last, sums);
}
SIMD_VARIANTS(void, run_panel, (const Panel *panel, Index chunk, Index first, Index last),
              run_panel(panel, chunk, first, last));

static void panel_task(void *data, Index chunk, Index first, Index last) {
    const Panel *panel = data;
    run_panel_for[panel->isa](panel, chunk, first, last);
}

static Code sparse_product(Context *context, const Matrix *a, Selection selection, Index vectors,
                           bool dot, const double *x, double *out) {
    const Index length = matrix_minor_size(a);
    const double work =
        (double)matrix_entries(a) * (double)selection.count / (double)matrix_major_size(a);
    const Index chunks = chunk_count(work, dot ? 0 : LANES * length);
    double *buffer = NULL;
    RESERVE(context, buffer, (dot ? 1 : chunks) * LANES * length);
    Panel panel = {
        .isa = context->isa, .a = a, .selection = selection, .interleaved = (Lanes *)buffer};
    for (Index first = 0; first < vectors; first += LANES) {
        panel.width = index_min(LANES, vectors - first);
        panel.factors = dot ? NULL : x + first * selection.count;
        panel.out = out + first * (dot ? selection.count : length);
        for (Index j = 0; dot && j < length; j++) {
            for (Index v = 0; v < panel.width; v++) {
                buffer[j * LANES + v] = x[(first + v) * length + j];
            }
        }
        TRY(parallel_for(context, selection.count, chunks, panel_task, &panel));
        for (Index chunk = 1; !dot && chunk < chunks; chunk++) {
            vector_add(LANES * length, 1.0, buffer + chunk * LANES * length, buffer);
        }
        for (Index j = 0; !dot && j < length; j++) {
            for (Index v = 0; v < panel.width; v++) {
                panel.out[v * length + j] = buffer[j * LANES + v];
            }
        }
    }
    memory_release(context, buffer);
    return OK;
}

Code multivector_dot(Context *context, const Matrix *a, Selection selection, Index vectors,
                     const double *x, double *out) {
    return (matrix_sparse(a) ? sparse_product : dense_product)(context, a, selection, vectors, true,
                                                               x, out);
}

Code multivector_combine(Context *context, const Matrix *a, Selection selection, Index vectors,
                         const double *factors, double *out) {
    return (matrix_sparse(a) ? sparse_product : dense_product)(context, a, selection, vectors,
                                                               false, factors, out);
}
