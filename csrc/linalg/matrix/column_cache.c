/* Only the columns that enter are copied. */
#include "linalg/matrix/column_cache.h"

#include "base/memory.h"
#include "base/threads.h"

/* Rows that are turned into columns at a time, so that both sides stay in cache. */
enum { BLOCK_ROWS = 32 };
/* An entry that is picked from a row costs a cache line. */
static const double PICK_WORK = 24.0;

typedef struct {
    const Matrix *a;
    ColumnCache *cache;
} Copy;

INLINE void copy_block(ValueType type, const Copy *copy, Index first, Index last) {
    const Slots *slots = &copy->cache->slots;
    for (Index e = 0; e < slots->entered; e++) {
        const Index column = slots->columns[slots->entrants[e]];
        double *out = copy->cache->values + slots->slots[slots->entrants[e]] * copy->a->rows;
        for (Index i = first; i < last; i++) {
            out[i] = dense_at(copy->a, type, i, column);
        }
    }
}

static void copy_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Copy *copy = data;
    const Index block = copy->a->by_rows ? BLOCK_ROWS : last - first;
    for (Index i = first; i < last; i += block) {
        if (copy->a->value_type == VALUES_FLOAT) {
            copy_block(VALUES_FLOAT, copy, i, index_min(i + block, last));
        } else {
            copy_block(VALUES_DOUBLE, copy, i, index_min(i + block, last));
        }
    }
}

bool column_cache_copies(const Matrix *a) {
    return !matrix_sparse(a) && (a->by_rows || a->centres || a->value_type != VALUES_DOUBLE);
}

Code column_cache_take(Context *context, const Matrix *a, Subspace columns, ColumnCache *cache) {
    if (!column_cache_copies(a)) {
        cache->matrix = *a;
        cache->selection = (Selection){0, columns.dim, columns.coordinates};
        return OK;
    }
    Slots *slots = &cache->slots;
    TRY(slots_assign(context, slots, columns));
    slots->count = 0; /* until the copy is whole */
    if (slots->used > cache->matrix.columns) {
        const Index room = index_min(slots->used + slots->used / 2, a->columns);
        RESERVE(context, cache->values, room * a->rows);
        cache->matrix =
            (Matrix){.rows = a->rows, .columns = room, .values = cache->values, .stride = a->rows};
    }
    const Index chunks = chunk_count(PICK_WORK * (double)(a->rows * slots->entered), 0);
    TRY(parallel_for(context, a->rows, chunks, copy_task, &(Copy){a, cache}));
    slots->count = columns.dim;
    cache->selection = (Selection){0, columns.dim, slots->slots};
    return OK;
}
