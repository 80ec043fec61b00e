/* The words hold where each run starts, and then each entry's row in its tile. */
#include "linalg/matrix/tiles.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/vector.h"

enum {
    TILE_ROWS = 4096, /* a vector on them fits the first-level cache */
    LEAST_ROWS = 1000,
    LEAST_RUN = 8, /* entries in a typical column of a tile */
    OWNERS = 2048, /* entries whose rows are noted at a time */
    OWNERS_STEP = 32,
    GROUP = 8
};

/* Keeps the compiler from moving loads and stores across it. */
#define KEEP_ORDER() __atomic_signal_fence(__ATOMIC_SEQ_CST)

typedef struct {
    const Matrix *a;
    int64_t *starts; /* column j of tile t is run t * columns + j */
    uint16_t *rows;
    double unit; /* what each entry stands for */
    const double *in;
    double *out;
} Tiles;

static Index tile_count(const Matrix *a) { return (a->rows + TILE_ROWS - 1) / TILE_ROWS; }
static Index run_count(const Matrix *a) { return tile_count(a) * a->columns; }

static Tiles open_tiles(const Matrix *a, const int64_t *words) {
    return (Tiles){a, (int64_t *)words, .rows = (uint16_t *)(words + run_count(a) + 1)};
}

bool tiles_suit(const Matrix *a) {
    return a->value_type == VALUES_UNIFORM && a->by_rows && a->rows >= LEAST_ROWS &&
           matrix_entries(a) / LEAST_RUN / tile_count(a) >= a->columns;
}

Index tiles_size(const Matrix *a) { return run_count(a) + 1 + matrix_entries(a) / 4 + 1; }

bool tiles_match(const Matrix *a, const int64_t *words, Index count) {
    return tiles_suit(a) && count == tiles_size(a) && words[run_count(a)] == matrix_entries(a);
}

/* Notes in `owners` the row of each of `count` entries, and moves `*row` on to the last one's.
 * Writes of one length, which the next row's overwrite, need no branch. */
INLINE void find_owners(IndexType width, const Matrix *a, Index from, Index count, Index *row,
                        uint16_t *owners) {
    for (Index p = 0;; ++*row) {
        const Index stop = index_at(a->starts, width, *row + 1) - from;
        const uint16_t owner = (uint16_t)((uint64_t)*row % TILE_ROWS);
        do {
            for (Index l = 0; l < OWNERS_STEP; l++) {
                owners[p + l] = owner;
            }
            p += OWNERS_STEP;
        } while (p < index_min(stop, count));
        if (stop >= count) {
            return;
        }
        p = stop;
    }
}

/* A load may have to wait for every earlier store's address. So each stage loads for a whole group
 * before the next one stores. */
INLINE void place_entries(IndexType width, const void *indices, Index from, Index count,
                          const uint16_t *owners, int64_t *next, uint16_t *rows) {
    Index p = 0;
    for (; p + GROUP <= count; p += GROUP) {
        Index places[GROUP];
        for (Index l = 0; l < GROUP; l++) {
            places[l] = index_at(indices, width, from + p + l);
        }
        KEEP_ORDER();
        for (Index l = 0; l < GROUP; l++) {
            places[l] = next[places[l]]++;
        }
        KEEP_ORDER();
        for (Index l = 0; l < GROUP; l++) {
            rows[places[l]] = owners[p + l];
        }
    }
    for (; p < count; p++) {
        rows[next[index_at(indices, width, from + p)]++] = owners[p];
    }
}

/* A counting sort by column. It leaves each run's start at the run's end. */
INLINE void fill_tile(IndexType width, const Tiles *t, Index tile) {
    const Matrix *a = t->a;
    const void *indices = a->indices;
    Index row = tile * TILE_ROWS;
    int64_t *next = t->starts + tile * a->columns + 1;
    const Index first = index_at(a->starts, width, row);
    const Index end = index_at(a->starts, width, index_min(row + TILE_ROWS, a->rows));
#pragma GCC unroll 8
    for (Index p = first; p < end; p++) {
        next[index_at(indices, width, p)]++;
    }
    for (Index j = 0, start = first; j < a->columns; j++) {
        const Index length = next[j];
        next[j] = start;
        start += length;
    }
    /* One stream brings the rows into cache much faster than the scattered writes would. */
    memset(t->rows + first, 0, (size_t)(end - first) * sizeof *t->rows);
    uint16_t owners[OWNERS + OWNERS_STEP];
    for (Index p = first; p < end; p += OWNERS) {
        const Index count = index_min(OWNERS, end - p);
        find_owners(width, a, p, count, &row, owners);
        place_entries(width, indices, p, count, owners, next, t->rows);
    }
}

static void fill_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Tiles *t = data;
    for (Index tile = first; tile < last; tile++) {
        FOR_INDEX_TYPE(t->a, fill_tile, t, tile);
    }
}

static Index tile_chunks(const Matrix *a, Index scratch) {
    return index_min(chunk_count((double)matrix_entries(a), scratch), tile_count(a));
}

Code tiles_fill(Context *context, const Matrix *a, int64_t *words) {
    Tiles t = open_tiles(a, words);
    memset(words, 0, (size_t)(run_count(a) + 1) * sizeof *words);
    return parallel_for(context, tile_count(a), tile_chunks(a, 0), fill_task, &t);
}

void tiles_count(const Matrix *a, double *out) {
    vector_fill(a->columns, 0.0, out);
    for (Index tile = 0; tile < tile_count(a); tile++) {
        const int64_t *starts = a->tiles + tile * a->columns;
        for (Index j = 0; j < a->columns; j++) {
            out[j] += (double)(starts[j + 1] - starts[j]);
        }
    }
}

static void scatter_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Tiles *t = data;
    for (Index tile = first; tile < last; tile++) {
        const int64_t *starts = t->starts + tile * t->a->columns;
        double *rows = t->out + tile * TILE_ROWS;
        vector_fill(index_min(TILE_ROWS, t->a->rows - tile * TILE_ROWS), 0.0, rows);
        for (Index j = 0; j < t->a->columns; j++) {
            const double term = t->unit * t->in[j];
            const Index end = term != 0.0 ? starts[j + 1] : 0;
#pragma GCC unroll 4
            for (Index p = starts[j]; p < end; p++) {
                rows[t->rows[p]] += term;
            }
        }
    }
}

/* Four sums at a time hide the latency of each. */
INLINE double sum_at(Index count, const uint16_t *places, const double *rows) {
    double sums[4] = {0};
    Index p = 0;
    for (; p + 8 <= count; p += 8) {
        for (Index l = 0; l < 4; l++) {
            sums[l] += rows[places[p + l]] + rows[places[p + l + 4]];
        }
    }
    for (; p < count; p++) {
        sums[0] += rows[places[p]];
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static void gather_task(void *data, Index chunk, Index first, Index last) {
    const Tiles *t = data;
    double *out = t->out + chunk * t->a->columns;
    for (Index tile = first; tile < last; tile++) {
        const int64_t *starts = t->starts + tile * t->a->columns;
        for (Index j = 0; j < t->a->columns; j++) {
            out[j] += t->unit * sum_at(starts[j + 1] - starts[j], t->rows + starts[j],
                                       t->in + tile * TILE_ROWS);
        }
    }
}

Code tiles_multiply(Context *context, const Matrix *a, Power power, bool transposed,
                    const double *x, double *out) {
    Tiles t = open_tiles(a, a->tiles);
    t.unit = power == SQUARES ? a->uniform * a->uniform : a->uniform;
    t.in = x;
    if (!transposed) {
        t.out = out;
        return parallel_for(context, tile_count(a), tile_chunks(a, 0), scatter_task, &t);
    }
    const Index chunks = tile_chunks(a, a->columns);
    RESERVE(context, t.out, chunks * a->columns);
    TRY(parallel_for(context, tile_count(a), chunks, gather_task, &t));
    vector_fill(a->columns, 0.0, out);
    for (Index chunk = 0; chunk < chunks; chunk++) {
        vector_add(a->columns, 1.0, t.out + chunk * a->columns, out);
    }
    memory_release(context, t.out);
    return OK;
}
