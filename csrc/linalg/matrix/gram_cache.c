/* Dense entrants meet all the columns in patches that fit the registers. Sparse ones are listed by
 * rows, so that a column meets only those with which it shares a row. */
#include "linalg/matrix/gram_cache.h"

#include "base/memory.h"
#include "base/threads.h"
#include "linalg/matrix/gram.h"
#include "linalg/matrix/products.h"

enum {
    HEIGHT = 3, /* of a patch, in columns, */
    WIDTH = 4,  /* and in entrants */
    BLOCK_ROWS = 512,
    GROUP_ENTRIES = 262144 /* of the entrants that are weighted at a time, */,
    MOST_GROUP = 32 /* unless they are more than this many */
};

static void store(const GramCache *cache, Index position, Index other, double entry) {
    const Index i = cache->slots.slots[position];
    const Index j = cache->slots.slots[other];
    cache->entries[i * cache->stride + j] = cache->entries[j * cache->stride + i] = entry;
}

static double mean_at(const GramCache *cache, Index position) {
    return cache->means[cache->slots.slots[position]];
}

static const double *dense_column(const ColumnCache *reader, Index position) {
    const Index line = selection_at(reader->selection, position);
    return (const double *)reader->matrix.values + line * reader->matrix.stride;
}

typedef struct {
    Isa isa;
    const ColumnCache *reader;
    Index width;            /* a multiple of WIDTH */
    const double *weighted; /* so many entrants, centred and times the weights */
    double *products;       /* a row of that width for each column */
} Group;

INLINE void add_patch(const double *const *columns, const double *weighted, Index stride,
                      Index first, Index last, double sums[HEIGHT][WIDTH]) {
    Quad patch[HEIGHT][WIDTH] = {{{0}}};
    Index i = first;
    for (; i + QUAD <= last; i += QUAD) {
#pragma GCC unroll 4
        for (Index c = 0; c < WIDTH; c++) {
            const Quad entrant = *(const Quad *)(weighted + c * stride + i);
#pragma GCC unroll 3
            for (Index r = 0; r < HEIGHT; r++) {
                patch[r][c] += *(const Quad *)(columns[r] + i) * entrant;
            }
        }
    }
#pragma GCC unroll 12
    for (Index at = 0; at < (Index)HEIGHT * WIDTH; at++) {
        const Quad lanes = patch[at / WIDTH][at % WIDTH];
        sums[at / WIDTH][at % WIDTH] = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    }
    for (; i < last; i++) {
        for (Index at = 0; at < (Index)HEIGHT * WIDTH; at++) {
            sums[at / WIDTH][at % WIDTH] +=
                columns[at / WIDTH][i] * weighted[at % WIDTH * stride + i];
        }
    }
}

INLINE void multiply_group(const Group *g, Index first, Index last) {
    const Index n = g->reader->matrix.rows;
    for (Index row = 0; row < n; row += BLOCK_ROWS) {
        for (Index j = first; j < last; j += HEIGHT) {
            const double *columns[HEIGHT];
            for (Index r = 0; r < HEIGHT; r++) {
                columns[r] = dense_column(g->reader, index_min(j + r, last - 1));
            }
            for (Index c = 0; c < g->width; c += WIDTH) {
                double sums[HEIGHT][WIDTH];
                add_patch(columns, g->weighted + c * n, n, row, index_min(row + BLOCK_ROWS, n),
                          sums);
                for (Index r = 0; r < HEIGHT && j + r < last; r++) {
                    vector_add(WIDTH, 1.0, sums[r], g->products + (j + r) * g->width + c);
                }
            }
        }
    }
}
SIMD_VARIANTS(void, multiply_group, (const Group *g, Index first, Index last),
              multiply_group(g, first, last));

static void group_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Group *g = data;
    vector_fill((last - first) * g->width, 0.0, g->products + first * g->width);
    multiply_group_for[g->isa](g, first, last);
}

/* A centred entrant sums to zero, so the other column need not be centred too. What rounding leaves
 * of that sum is taken out afterwards. */
static Code add_dense(Context *context, const ColumnCache *reader, GramCache *cache) {
    const Slots *slots = &cache->slots;
    const Index n = reader->matrix.rows;
    const Index most = index_min(index_max(GROUP_ENTRIES / n / WIDTH, 1) * WIDTH, MOST_GROUP);
    RESERVE_FRESH(context, cache->scratch, most * (n + slots->count));
    double *weighted = cache->scratch;
    for (Index first = 0; first < slots->entered; first += most) {
        const Index count = index_min(most, slots->entered - first);
        Group g = {context->isa, reader, (count + WIDTH - 1) / WIDTH * WIDTH, weighted,
                   weighted + most * n};
        double residues[MOST_GROUP];
        for (Index c = 0; c < count; c++) {
            const double *column = dense_column(reader, slots->entrants[first + c]);
            const double mean = mean_at(cache, slots->entrants[first + c]);
            for (Index i = 0; i < n; i++) {
                weighted[c * n + i] = cache->weights[i] * (column[i] - mean);
            }
            residues[c] = vector_sum(n, weighted + c * n);
        }
        vector_fill((g.width - count) * n, 0.0, weighted + count * n);
        const Index chunks = chunk_count((double)(n * slots->count * g.width) / WIDTH, 0);
        TRY(parallel_for(context, slots->count, chunks, group_task, &g));
        for (Index j = 0; j < slots->count; j++) {
            for (Index c = 0; c < count; c++) {
                store(cache, j, slots->entrants[first + c],
                      g.products[j * g.width + c] - mean_at(cache, j) * residues[c]);
            }
        }
    }
    return OK;
}

/* The entrants that have been listed so far, by rows. */
typedef struct {
    Index *starts, *ends; /* by row */
    int32_t *entrants;
    double *values; /* times the weights */
    Index *met;     /* the entries of a column that are in rows with entrants */
    double *sums;   /* by entrant */
} RowLists;

INLINE void count_rows(IndexType width, const Matrix *a, Index column, Index *counts) {
    const Index end = index_at(a->starts, width, column + 1);
    for (Index p = index_at(a->starts, width, column); p < end; p++) {
        counts[index_at(a->indices, width, p)]++;
    }
}

/* Adds a column's products with the listed entrants. If it is one, it is listed first. */
INLINE void meet(ValueType type, IndexType width, const GramCache *cache, Index column,
                 Index entrant, const RowLists *lists) {
    const Matrix *a = cache->a;
    const Index end = index_at(a->starts, width, column + 1);
    Index count = 0;
    for (Index p = index_at(a->starts, width, column); p < end && count < a->rows; p++) {
        const Index row = index_at(a->indices, width, p);
        if (entrant >= 0) {
            lists->entrants[lists->ends[row]] = (int32_t)entrant;
            lists->values[lists->ends[row]++] = cache->weights[row] * value_at(a->values, type, p);
        }
        lists->met[count] = p;
        count += lists->ends[row] > lists->starts[row];
    }
    for (Index t = 0; t < count; t++) {
        const Index row = index_at(a->indices, width, lists->met[t]);
        const double value = value_at(a->values, type, lists->met[t]);
        for (Index q = lists->starts[row]; q < lists->ends[row]; q++) {
            lists->sums[lists->entrants[q]] += value * lists->values[q];
        }
    }
}

/* Finds a column's entries with the first `count` entrants. */
static void add_column(const GramCache *cache, Index position, Index entrant, Index count,
                       const RowLists *lists) {
    const Matrix *a = cache->a;
    const double unit = a->value_type == VALUES_UNIFORM ? a->uniform * a->uniform : 1.0;
    const double offset = cache->total * mean_at(cache, position);
    vector_fill(count, 0.0, lists->sums);
    FOR_SPARSE_TYPES(a, meet, cache, cache->slots.columns[position], entrant, lists);
    for (Index e = 0; e < count; e++) {
        const Index other = cache->slots.entrants[e];
        store(cache, position, other, unit * lists->sums[e] - offset * mean_at(cache, other));
    }
}

static Code add_sparse(Context *context, const GramCache *cache) {
    const Slots *slots = &cache->slots;
    const Index n = cache->a->rows;
    RowLists lists = {0};
    RESERVE(context, lists.starts, 3 * n);
    lists.ends = lists.starts + n;
    lists.met = lists.ends + n;
    for (Index e = 0; e < slots->entered; e++) {
        FOR_INDEX_TYPE(cache->a, count_rows, cache->a, slots->columns[slots->entrants[e]],
                       lists.ends);
    }
    Index entries = 0;
    for (Index row = 0; row < n; row++) {
        lists.starts[row] = entries;
        entries += lists.ends[row];
        lists.ends[row] = lists.starts[row];
    }
    RESERVE(context, lists.entrants, entries);
    RESERVE(context, lists.values, entries + slots->entered);
    lists.sums = lists.values + entries;
    Code code = OK;
    for (Index e = 0; code == OK && e < slots->entered; e++) {
        add_column(cache, slots->entrants[e], e, e + 1, &lists);
        code = e % MOST_GROUP == 0 ? context_poll(context) : OK;
    }
    for (Index j = 0, e = 0; code == OK && j < slots->count; j++) {
        if (e < slots->entered && slots->entrants[e] == j) {
            e++;
        } else {
            add_column(cache, j, -1, slots->entered, &lists);
            code = j % MOST_GROUP == 0 ? context_poll(context) : OK;
        }
    }
    memory_release(context, lists.starts);
    memory_release(context, lists.entrants);
    memory_release(context, lists.values);
    return code;
}

static Code widen(Context *context, GramCache *cache) {
    const Index used = cache->slots.used;
    if (used <= cache->stride) {
        return OK;
    }
    const Index stride = index_min(used + used / 2, cache->a->columns);
    RESERVE(context, cache->entries, stride * stride);
    RESERVE(context, cache->means, stride);
    for (Index i = cache->stride - 1; i > 0; i--) {
        vector_copy(cache->stride, cache->entries + i * cache->stride, cache->entries + i * stride);
    }
    cache->stride = stride;
    return OK;
}

static Code add_entrants(Context *context, const ColumnCache *reader, GramCache *cache) {
    const Slots *slots = &cache->slots;
    TRY(widen(context, cache));
    for (Index e = 0; e < slots->entered; e++) {
        double sum = 0.0;
        if (cache->centred) {
            major_dot(context->isa, &reader->matrix, ENTRIES,
                      selection_part(reader->selection, slots->entrants[e], 1), cache->weights,
                      &sum);
        }
        cache->means[slots->slots[slots->entrants[e]]] =
            cache->total > 0.0 ? sum / cache->total : 0.0;
    }
    return matrix_sparse(cache->a) ? add_sparse(context, cache) : add_dense(context, reader, cache);
}

static Code reserve_exactly(Context *context, Index size, GramCache *cache) {
    cache->stride = size;
    RESERVE_FRESH(context, cache->entries, size * size);
    RESERVE(context, cache->means, size);
    vector_fill(size, 0.0, cache->means);
    return OK;
}

static Code find_all(Context *context, Subspace columns, GramCache *cache) {
    TRY(reserve_exactly(context, columns.dim, cache));
    return (cache->rough ? matrix_rough_gram : matrix_gram)(
        context, cache->a, (Selection){.count = cache->a->rows}, cache->weights, columns,
        cache->centred ? cache->means : NULL, cache->entries);
}

Code gram_cache_adopt(Context *context, const double *entries, const double *means,
                      GramCache *cache) {
    const Index size = cache->a->columns;
    slots_clear(&cache->slots);
    TRY(reserve_exactly(context, size, cache));
    vector_copy(size * size, entries, cache->entries);
    if (cache->centred) {
        vector_copy(size, means, cache->means);
    }
    return slots_assign(context, &cache->slots, (Subspace){size, NULL});
}

Code gram_cache_renew(Context *context, const Matrix *a, const double *weights, bool centred,
                      GramCache *cache) {
    RESERVE(context, cache->weights, a->rows);
    vector_copy(a->rows, weights, cache->weights);
    cache->a = a;
    cache->total = vector_sum(a->rows, weights);
    cache->centred = centred;
    slots_clear(&cache->slots);
    return OK;
}

Code gram_cache_take(Context *context, Subspace columns, const ColumnCache *reader,
                     GramCache *cache) {
    if (!reader) {
        slots_clear(&cache->slots);
    }
    Code code = slots_assign(context, &cache->slots, columns);
    if (code == OK) {
        code = reader ? add_entrants(context, reader, cache) : find_all(context, columns, cache);
    }
    if (code != OK) {
        slots_clear(&cache->slots);
    }
    return code;
}

typedef struct {
    const GramCache *cache;
    Subspace slots;
    double *out;
} Reading;

static void read_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Reading *r = data;
    for (Index j = first; j < last; j++) {
        vector_gather(r->slots, r->cache->entries + r->slots.coordinates[j] * r->cache->stride,
                      r->out + j * r->slots.dim);
    }
}

Code gram_cache_read(Context *context, const GramCache *cache, Subspace columns, double *means,
                     double *out) {
    const Index k = columns.dim;
    Index *slots = NULL;
    RESERVE(context, slots, k);
    for (Index j = 0, at = 0; j < k; j++) {
        while (cache->slots.columns[at] < subspace_at(columns, j)) {
            at++;
        }
        slots[j] = cache->slots.slots[at];
    }
    Reading reading = {cache, {k, slots}, out};
    if (means) {
        vector_gather(reading.slots, cache->means, means);
    }
    const Code code =
        parallel_for(context, k, chunk_count((double)(k * k), 0), read_task, &reading);
    memory_release(context, slots);
    return code;
}
