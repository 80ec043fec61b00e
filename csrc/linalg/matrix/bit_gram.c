/* Rows are sorted into levels by the leading bits of their weights. A level fills whole words. */
#include "linalg/matrix/bit_gram.h"

#include "base/memory.h"
#include "base/threads.h"

enum {
    WORD = 64,
    LEVELS = 256,       /* four to an octave; all lighter rows share the last */
    BAND = QUAD * WORD, /* the columns whose bits in one row fit a vector */
    PATCH = 8           /* entries of the result that are counted together */
};
static const unsigned LEVEL_SHIFT = 50; /* keeps a double's exponent and two more bits */
/* Counting the bits of a word costs this share of adding one product. */
static const double WORD_COST = 0.25;

typedef uint64_t Band __attribute__((vector_size(BAND / 8), aligned(8), may_alias));

typedef struct {
    Index end; /* of its words */
    double weight;
} Level;

typedef struct {
    Isa isa;
    const Matrix *a;
    const int32_t *position;
    Index k, words, count; /* of the levels that have rows */
    Level levels[LEVELS];
    Index *rows;    /* by their place, plus one; zero is no row */
    Band *singles;  /* for each band: none of its bits, and then the bit of each chosen column */
    uint64_t *bits; /* for each patch of columns, for each word, those columns side by side */
    double *out;
} Bits;

double bit_gram_cost(const Matrix *a, Index k) {
    return a->value_type == VALUES_UNIFORM ? WORD_COST * (double)(k * k) / (2 * WORD) : INFINITY;
}

INLINE Index level_of(double weight, double heaviest) {
    const union {
        double real[2];
        uint64_t bits[2];
    } pair = {{heaviest, fabs(weight)}};
    const Index fall = (Index)(pair.bits[0] >> LEVEL_SHIFT) - (Index)(pair.bits[1] >> LEVEL_SHIFT);
    return index_max(index_min(fall, LEVELS - 1), 0);
}

INLINE uint64_t *patch_at(const Bits *b, Index column) {
    return b->bits + column / PATCH * b->words * PATCH;
}

/* Gives each level its words, and each row its place in them. */
static Code sort_rows(Context *context, Selection rows, const double *weights, Bits *b) {
    const double heaviest = vector_largest(rows.count, weights);
    double totals[LEVELS] = {0};
    Index next[LEVELS] = {0};
    for (Index i = 0; i < rows.count; i++) {
        const Index level = level_of(weights[i], heaviest);
        next[level]++;
        totals[level] += weights[i];
    }
    for (Index level = 0; level < LEVELS; level++) {
        const Index members = next[level];
        next[level] = b->words * WORD;
        if (members > 0) {
            b->words += (members + WORD - 1) / WORD;
            b->levels[b->count++] = (Level){b->words, totals[level] / (double)members};
        }
    }
    RESERVE(context, b->rows, (b->words + 1) * WORD);
    for (Index i = 0; i < rows.count; i++) {
        b->rows[next[level_of(weights[i], heaviest)]++] = selection_at(rows, i) + 1;
    }
    return OK;
}

/* Of four squares of bits at once, by swapping ever smaller quarters. */
INLINE void transpose(Band *square) {
    uint64_t mask = UINT32_MAX;
#pragma GCC unroll 6
    for (unsigned half = WORD / 2; half > 0; half /= 2, mask ^= mask << half) {
        for (unsigned i = 0; i < WORD; i = (i + half + 1) & ~half) {
            const Band swapped = ((square[i] >> half) ^ square[i + half]) & mask;
            square[i] ^= swapped << half;
            square[i + half] ^= swapped;
        }
    }
}

/* A row's bits gather in a register, where they wait for no store. */
INLINE void fill_word(IndexType width, const Bits *b, Index band, Index word) {
    const void *starts = b->a->starts;
    const void *indices = b->a->indices;
    const int32_t *position = b->position;
    const Band *singles = b->singles + band * (b->k + 1) + 1;
    const Index *rows = b->rows + word * WORD;
    Band square[WORD];
    for (Index i = 0; i < WORD; i++) {
        const Index ahead = index_at(starts, width, index_max(rows[i + PATCH] - 1, 0));
        __builtin_prefetch((const char *)indices + ahead * (width == INDICES_32 ? 4 : 8));
        const Index end = index_at(starts, width, rows[i]);
        Band row = {0};
#pragma GCC unroll 2
        for (Index p = index_at(starts, width, index_max(rows[i] - 1, 0)); p < end; p++) {
            row |= singles[position[index_at(indices, width, p)]];
        }
        square[i] = row;
    }
    transpose(square);
    for (Index j = 0; j < index_min(BAND, b->k - band * BAND); j++) {
        patch_at(b, band * BAND + j)[word * PATCH + j % PATCH] = square[j % WORD][j / WORD];
    }
}
SIMD_VARIANTS(void, fill_word, (const Bits *b, Index band, Index word),
              FOR_INDEX_TYPE(b->a, fill_word, b, band, word));

static void fill_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Bits *b = data;
    for (Index word = first; word < last; word++) {
        for (Index band = 0; band * BAND < b->k; band++) {
            fill_word_for[b->isa](b, band, word);
        }
    }
}

static Code fill(Context *context, Bits *b) {
    const Index bands = (b->k + BAND - 1) / BAND;
    RESERVE(context, b->singles, bands * (b->k + 1));
    RESERVE(context, b->bits, (b->k + PATCH) * b->words);
    for (Index j = 0; j < b->k; j++) {
        b->singles[j / BAND * (b->k + 1) + 1 + j][j % BAND / WORD] = (uint64_t)1
                                                                     << ((uint64_t)j % WORD);
    }
    const double length = (double)matrix_entries(b->a) / (double)b->a->rows;
    const double work = (double)(bands * b->words * WORD) * (length + PATCH);
    return parallel_for(context, b->words, index_min(chunk_count(work, 0), b->words), fill_task, b);
}

/* Row j of the upper triangle. */
INLINE void count_row(const Bits *b, Index j) {
    const uint64_t *own = patch_at(b, j) + j % PATCH;
    for (Index m = j / PATCH * PATCH; m < b->k; m += PATCH) {
        const uint64_t *others = patch_at(b, m);
        double sums[PATCH] = {0};
        for (Index level = 0, w = 0; level < b->count; level++) {
            Index counts[PATCH] = {0};
            for (; w < b->levels[level].end * PATCH; w += PATCH) {
                for (Index l = 0; l < PATCH; l++) {
                    counts[l] += __builtin_popcountll(own[w] & others[w + l]);
                }
            }
            for (Index l = 0; l < PATCH; l++) {
                sums[l] += b->levels[level].weight * (double)counts[l];
            }
        }
        for (Index l = index_max(j - m, 0); l < PATCH && m + l < b->k; l++) {
            b->out[j * b->k + m + l] = sums[l];
        }
    }
}
SIMD_VARIANTS(void, count_row, (const Bits *b, Index j), count_row(b, j));

static void count_task(void *data, Index chunk, Index first, Index last) {
    (void)chunk;
    const Bits *b = data;
    for (Index j = first; j < last; j++) {
        count_row_for[b->isa](b, j);
    }
}

Code bit_gram(Context *context, const Matrix *a, Selection rows, const double *weights, Index k,
              const int32_t *position, double *sum, double *out) {
    if (rows.count == 0) {
        return OK;
    }
    Bits b = {.isa = context->isa, .a = a, .position = position, .k = k};
    b.out = out;
    TRY(sort_rows(context, rows, weights, &b));
    TRY(fill(context, &b));
    const double work = 0.5 * (double)(k * k) * (double)b.words;
    TRY(parallel_for(context, k, chunk_count(work, 0), count_task, &b));
    for (Index j = 0; j < k; j++) {
        sum[j] = a->uniform * out[j * k + j];
    }
    vector_scale(k * k, a->uniform * a->uniform, out);
    memory_release(context, b.bits);
    memory_release(context, b.singles);
    memory_release(context, b.rows);
    return OK;
}
