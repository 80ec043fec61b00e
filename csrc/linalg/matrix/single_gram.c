/* The result has one entry for each pair on the `side`, and sums over the `depth`. A run of the
 * depth is packed into panels of floats, and each pair of panels adds a tile to the result. */
#include "linalg/matrix/single_gram.h"

#include "base/memory.h"
#include "base/threads.h"

enum {
    RUN = 192,  /* a panel fits the first-level cache, beside part of another */
    WIDTH = 24, /* of a panel; with HEIGHT, a patch of the result that fits the registers */
    HEIGHT = 4,
    PANEL = RUN * WIDTH,
    LANES = 8,
    AHEAD = 3, /* major vectors, whose short pieces the processor would not fetch by itself */
    CACHE_LINE = 64,
    WIDE = 400 /* from this side on, threads share out the result and not the depth */
};
/* The product of two larger entries is not one of the slow subnormal numbers. */
static const float NEGLIGIBLE = 1e-18F;

typedef float Lanes __attribute__((vector_size(LANES * sizeof(float)), may_alias));

typedef struct {
    Selection lines;
    const double *scales, *shift; /* rows have no shift */
} Axis;

typedef struct {
    Isa isa;
    const Matrix *a;
    Axis side, depth;
    bool side_is_major;
    Index panels;
    Index first, count; /* the run in hand */
    float *packed;
    double *sum, *out;
} Gram;

/* Entries `first` onward of the major vector at position i. */
INLINE void convert(ValueType type, bool listed, const Matrix *a, const Axis *major, Index i,
                    const Axis *minor, Index first, Index count, float *line) {
    static const double NO_SHIFT[RUN] = {0};
    const Index start = selection_at(major->lines, i) * a->stride;
    const Index offset = minor->lines.first + first;
    const double *shift = minor->shift ? minor->shift + first : NO_SHIFT;
    const double *scales = minor->scales + first;
    const double own_shift = major->shift ? major->shift[i] : 0.0;
    const double own_scale = major->scales[i];
    const Index size = type == VALUES_FLOAT ? sizeof(float) : sizeof(double);
    const Index next = selection_at(major->lines, index_min(i + AHEAD, major->lines.count - 1));
    for (Index byte = 0; !listed && byte < count * size; byte += CACHE_LINE) {
        __builtin_prefetch((const char *)a->values + (next * a->stride + offset) * size + byte);
    }
#pragma omp simd
    for (Index t = 0; t < count; t++) {
        const Index at = start + (listed ? minor->lines.list[first + t] : offset + t);
        const double centred = value_at(a->values, type, at) - (shift[t] + own_shift);
        const float entry = (float)(own_scale * centred * scales[t]);
        line[t] = fabsf(entry) < NEGLIGIBLE ? 0.0F : entry;
    }
}

INLINE void load_line(const Matrix *a, const Axis *major, Index i, const Axis *minor, Index first,
                      Index count, float *line) {
    if (minor->lines.list) {
        convert(a->value_type == VALUES_FLOAT ? VALUES_FLOAT : VALUES_DOUBLE, true, a, major, i,
                minor, first, count, line);
    } else if (a->value_type == VALUES_FLOAT) {
        convert(VALUES_FLOAT, false, a, major, i, minor, first, count, line);
    } else {
        convert(VALUES_DOUBLE, false, a, major, i, minor, first, count, line);
    }
}

/* Packs the run in hand, for the side's positions from `from`, where a panel starts, to `to`. */
INLINE void pack(const Gram *g, Index from, Index to) {
    const double *scales = g->depth.scales + g->first;
    float line[RUN] = {0}; /* what a short one leaves behind meets no entry of the result */
    for (Index j = from; g->side_is_major && j < to; j++) {
        load_line(g->a, &g->side, j, &g->depth, g->first, g->count, line);
        float *place = g->packed + j / WIDTH * PANEL + j % WIDTH;
        double sum = 0.0;
#pragma omp simd reduction(+ : sum)
        for (Index t = 0; t < g->count; t++) {
            sum += scales[t] * (double)line[t];
        }
        g->sum[j] += sum;
        for (Index t = 0; t < g->count; t++) {
            place[t * WIDTH] = line[t];
        }
    }
    for (Index t = 0; !g->side_is_major && t < g->count; t++) {
        for (Index j = from; j < to; j += RUN) {
            const Index count = index_min(RUN, to - j);
            load_line(g->a, &g->depth, g->first + t, &g->side, j, count, line);
#pragma omp simd
            for (Index c = 0; c < count; c++) {
                g->sum[j + c] += scales[t] * (double)line[c];
            }
            float *place = g->packed + j / WIDTH * PANEL + t * WIDTH;
            for (Index c = 0; c < count; c += WIDTH) {
                memcpy(place + c * RUN, line + c, sizeof(float[WIDTH]));
            }
        }
    }
}
SIMD_VARIANTS(void, pack, (const Gram *g, Index from, Index to), pack(g, from, to));

/* Adds the patch whose corner is (i, j). Its first `skipped` vectors lie below the diagonal. */
INLINE void add_patch(const Gram *g, Index i, Index j, Index skipped) {
    const Index k = g->side.lines.count;
    const float *left = g->packed + i / WIDTH * PANEL + i % WIDTH;
    const Lanes *right = (const Lanes *)(g->packed + j / WIDTH * PANEL);
    Lanes sums[HEIGHT][WIDTH / LANES] = {{{0}}};
    for (Index r = 0; r < index_min(HEIGHT, k - i); r++) {
        for (Index c = 0; c < WIDTH; c += LANES) {
            __builtin_prefetch(g->out + (i + r) * k + index_min(j + c + LANES, k) - 1, 1);
        }
    }
#pragma GCC unroll 2
    for (Index t = 0; t < g->count; t++, left += WIDTH, right += WIDTH / LANES) {
#pragma GCC unroll 4
        for (Index r = 0; r < HEIGHT; r++) {
#pragma GCC unroll 3
            for (Index v = skipped; v < WIDTH / LANES; v++) {
                sums[r][v] += left[r] * right[v];
            }
        }
    }
    float patch[HEIGHT][WIDTH] __attribute__((aligned(sizeof(Lanes))));
#pragma GCC unroll 4
    for (Index r = 0; r < HEIGHT; r++) {
#pragma GCC unroll 3
        for (Index v = 0; v < WIDTH / LANES; v++) {
            ((Lanes *)patch[r])[v] = sums[r][v];
        }
    }
    for (Index r = 0; r < index_min(HEIGHT, k - i); r++) {
        double *out = g->out + (i + r) * k + j;
        if (j + WIDTH <= k) {
#pragma omp simd
            for (Index c = 0; c < WIDTH; c++) {
                out[c] += (double)patch[r][c];
            }
        }
        for (Index c = 0; j + WIDTH > k && j + c < k; c++) {
            out[c] += (double)patch[r][c];
        }
    }
}

/* The columns of the result that belong to one panel, down to the diagonal. */
INLINE void add_columns(const Gram *g, Index panel) {
    const Index j = panel * WIDTH;
    for (Index i = 0; i < index_min(j + WIDTH, g->side.lines.count); i += HEIGHT) {
        if (i < j + LANES) {
            add_patch(g, i, j, 0);
        } else {
            add_patch(g, i, j, 1);
        }
    }
}
SIMD_VARIANTS(void, add_columns, (const Gram *g, Index panel), add_columns(g, panel));

static void pack_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Gram *g = data;
    pack_for[g->isa](g, first * WIDTH, index_min(last * WIDTH, g->side.lines.count));
}

/* The longest columns go first, so that the threads end together. */
static void columns_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Gram *g = data;
    for (Index p = first; p < last; p++) {
        add_columns_for[g->isa](g, g->panels - 1 - p);
    }
}

static Code add_wide(Context *context, Gram *g) {
    RESERVE(context, g->packed, g->panels * PANEL);
    for (g->first = 0; g->first < g->depth.lines.count; g->first += RUN) {
        g->count = index_min(RUN, g->depth.lines.count - g->first);
        const Index packers = chunk_count(2.0 * (double)(g->panels * PANEL), 0);
        TRY(parallel_for(context, g->panels, index_max(packers, 2), pack_task, g));
        TRY(parallel_for(context, g->panels, index_min(g->panels, MAX_CHUNKS), columns_task, g));
    }
    return OK;
}

/* A chunk of the depth has panels of its own, and a sum that its result follows. */
static void depth_task(void *data, Index chunk, Index first, Index last) {
    Gram g = *(const Gram *)data;
    const Index k = g.side.lines.count;
    g.packed += chunk * g.panels * PANEL;
    g.sum += chunk * (k + 1) * k;
    g.out = g.sum + k;
    for (g.first = first; g.first < last; g.first += RUN) {
        g.count = index_min(RUN, last - g.first);
        pack_task(&g, 0, 0, g.panels);
        columns_task(&g, 0, 0, g.panels);
    }
}

static Code add_narrow(Context *context, Gram *g) {
    const Index k = g->side.lines.count;
    const double work = (double)(g->depth.lines.count * k) * (2.0 + 0.5 * (double)k / SINGLE_SPEED);
    const Index chunks = chunk_count(work, 8 * (k * k + g->panels * PANEL / 2));
    double *sum = g->sum;
    g->sum = NULL;
    RESERVE(context, g->sum, chunks * (k + 1) * k);
    RESERVE(context, g->packed, chunks * g->panels * PANEL);
    TRY(parallel_for(context, g->depth.lines.count, chunks, depth_task, g));
    for (Index chunk = 0; chunk < chunks; chunk++) {
        vector_add(k, 1.0, g->sum + chunk * (k + 1) * k, sum);
        vector_add(k * k, 1.0, g->sum + chunk * (k + 1) * k + k, g->out);
    }
    memory_release(context, g->sum);
    return OK;
}

static Code add_gram(Context *context, const Scaled *z, bool of_rows, double *sum, double *out) {
    const Index k = z->columns.dim;
    double *shift = NULL;
    RESERVE(context, shift, k + z->rows.count);
    for (Index j = 0; j < k; j++) {
        shift[j] = z->shift[j] + (z->a->centres ? z->a->centres[subspace_at(z->columns, j)] : 0.0);
    }
    const Axis rows = {z->rows, z->row_scales, NULL};
    const Axis columns = {{0, k, z->columns.coordinates}, z->column_scales, shift};
    Gram g = {context->isa, z->a, of_rows ? rows : columns, of_rows ? columns : rows,
              .side_is_major = of_rows == z->a->by_rows};
    g.panels = (g.side.lines.count + WIDTH - 1) / WIDTH;
    g.sum = sum ? sum : shift + k;
    g.out = out;
    TRY((g.side.lines.count >= WIDE ? add_wide : add_narrow)(context, &g));
    memory_release(context, g.packed);
    memory_release(context, shift);
    return OK;
}

Code single_gram_of_columns(Context *context, const Scaled *z, double *sum, double *out) {
    return add_gram(context, z, false, sum, out);
}

Code single_gram_of_rows(Context *context, const Scaled *z, double *out) {
    return add_gram(context, z, true, NULL, out);
}
