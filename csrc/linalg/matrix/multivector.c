/* A dense matrix goes to BLAS a tile at a time. For a sparse one, four vectors are interleaved into
 * a panel, so that each entry meets one vector instruction. */
#include "linalg/matrix/multivector.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/blas.h"
#include "linalg/vector.h"

enum {
    TILE_LENGTH = 256,
    TILE_ENTRIES = 16384 /* stays in cache, and lets BLAS use its kernels that do not pack */
};

double multivector_cost(const Matrix *a, Index vectors) {
    const Index panels = (vectors + QUAD - 1) / QUAD;
    return matrix_sparse(a) ? 1.5 * (double)panels : 0.75 + (double)vectors / 6.0;
}

INLINE void copy_tile(ValueType type, const Matrix *a, Selection selection, Index from,
                      Index length, double *tile) {
    for (Index i = 0; i < selection.count; i++) {
        const Index major = selection_at(selection, i);
        for (Index j = 0; j < length; j++) {
            tile[i * length + j] = a->by_rows ? dense_at(a, type, major, from + j)
                                              : dense_at(a, type, from + j, major);
        }
    }
}

static Code dense_product(Context *context, const Matrix *a, Selection selection, Index vectors,
                          bool dot, const double *x, double *out) {
    const Index whole = matrix_minor_size(a);
    const Index most = TILE_ENTRIES / index_min(whole, TILE_LENGTH);
    const bool in_place = a->value_type == VALUES_DOUBLE && !a->centres && !selection.list &&
                          a->stride >= whole && a->stride <= INT32_MAX;
    double *copy = NULL;
    RESERVE(context, copy, in_place ? 1 : TILE_ENTRIES);
    vector_fill(vectors * (dot ? selection.count : whole), 0.0, out);
    for (Index i = 0; i < selection.count; i += most) {
        const Selection part = selection_part(selection, i, most);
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

typedef struct {
    Isa isa;
    const Matrix *a;
    Selection selection;
    bool dot;
    double *in, *out; /* interleaved; in a combination each chunk has an `out` of its own */
} Panel;

INLINE void run_panel(ValueType type, IndexType width, const Panel *panel, Index first, Index last,
                      Quad *out) {
    const void *values = panel->a->values;
    const void *indices = panel->a->indices;
    const Quad *in = (const Quad *)panel->in;
    for (Index i = first; i < last; i++) {
        const Index major = selection_at(panel->selection, i);
        const Index end = index_at(panel->a->starts, width, major + 1);
        Index p = index_at(panel->a->starts, width, major);
        if (panel->dot) {
            Quad even = {0};
            Quad odd = {0};
            for (; p + 2 <= end; p += 2) {
                even += value_at(values, type, p) * in[index_at(indices, width, p)];
                odd += value_at(values, type, p + 1) * in[index_at(indices, width, p + 1)];
            }
            if (p < end) {
                even += value_at(values, type, p) * in[index_at(indices, width, p)];
            }
            out[i] = even + odd;
        } else if (in[i][0] != 0.0 || in[i][1] != 0.0 || in[i][2] != 0.0 || in[i][3] != 0.0) {
            for (const Quad factor = in[i]; p < end; p++) {
                out[index_at(indices, width, p)] += value_at(values, type, p) * factor;
            }
        }
    }
}
SIMD_VARIANTS(void, run_panel, (const Panel *panel, Index first, Index last, Quad *out),
              FOR_SPARSE_TYPES(panel->a, run_panel, panel, first, last, out));

static void panel_task(void *data, Index chunk, Index first, Index last) {
    const Panel *panel = data;
    const Index sums = panel->dot ? 0 : QUAD * matrix_minor_size(panel->a);
    vector_fill(sums, 0.0, panel->out + chunk * sums);
    run_panel_for[panel->isa](panel, first, last, (Quad *)(panel->out + chunk * sums));
}

static Code sparse_product(Context *context, const Matrix *a, Selection selection, Index vectors,
                           bool dot, const double *x, double *out) {
    const Index inputs = dot ? matrix_minor_size(a) : selection.count;
    const Index outputs = dot ? selection.count : matrix_minor_size(a);
    const double work =
        (double)matrix_entries(a) * (double)selection.count / (double)matrix_major_size(a);
    const Index chunks = chunk_count(work, dot ? 0 : QUAD * outputs);
    const double unit = a->value_type == VALUES_UNIFORM ? a->uniform : 1.0;
    Panel panel = {context->isa, a, selection, dot, NULL, NULL};
    RESERVE(context, panel.in, QUAD * (inputs + (dot ? 1 : chunks) * outputs));
    panel.out = panel.in + QUAD * inputs;
    for (Index first = 0; first < vectors; first += QUAD) {
        for (Index j = 0; j < inputs; j++) {
            for (Index v = 0; v < QUAD; v++) {
                panel.in[j * QUAD + v] = first + v < vectors ? x[(first + v) * inputs + j] : 0.0;
            }
        }
        TRY(parallel_for(context, selection.count, chunks, panel_task, &panel));
        for (Index chunk = 1; !dot && chunk < chunks; chunk++) {
            vector_add(QUAD * outputs, 1.0, panel.out + chunk * QUAD * outputs, panel.out);
        }
        for (Index v = 0; v < index_min(QUAD, vectors - first); v++) {
            for (Index j = 0; j < outputs; j++) {
                out[(first + v) * outputs + j] = unit * panel.out[j * QUAD + v];
            }
        }
    }
    memory_release(context, panel.in);
    return OK;
}

Code multivector_product(Context *context, const Matrix *a, Selection selection, Index vectors,
                         bool dot, const double *x, double *out) {
    return (matrix_sparse(a) ? sparse_product : dense_product)(context, a, selection, vectors, dot,
                                                               x, out);
}
