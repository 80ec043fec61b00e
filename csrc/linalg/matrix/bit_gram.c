/* Rows are sorted into levels by the leading bits of their weights. A level fills whole words. */
#include "linalg/matrix/bit_gram.h"

#include "base/memory.h"
#include "base/threads.h"

enum {
    WORD = 64,
    OCTAVE = 4,         /* levels */
    LEVELS = 256,       /* all lighter rows share the last */
    BAND = QUAD * WORD, /* the columns whose bits in one row fit a vector */
    PATCH = 8,          /* entries of the result that are counted together */
    AHEAD = 8,          /* rows that are fetched early */
    POLL_ROWS = 65536
};
static const unsigned LEVEL_SHIFT = 50; /* keeps a double's exponent and two more bits */
/* Counting the bits of a word costs this share of adding one product. */
static const double WORD_COST = 0.25;

typedef uint64_t Band __attribute__((vector_size(BAND / 8), aligned(8), may_alias));

typedef struct {
    Index end;  /* of its words */
    Index next; /* place for a row */
    double weight;
} Level;

typedef struct {
    Isa isa;
    const Matrix *a;
    Selection rows;
    const double *weights;
    double heaviest;
    Index k, words, count; /* of the levels that have rows */
    Level levels[LEVELS];
    uint8_t numbers[LEVELS]; /* of each among those */
    Band *singles;           /* each column's bit in the band that is being filled, or none */
    Band *squares;           /* for each level, the rows of the word that it is filling */
    uint64_t *bits; /* for each patch of columns, for each word, the columns side by side */
    double *out;
} Bits;

double bit_gram_cost(const Matrix *a, Index k) {
    const bool suits = a->value_type == VALUES_UNIFORM && a->rows <= INT32_MAX;
    return suits ? WORD_COST * (double)(k * k) / (2 * WORD) : INFINITY;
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

/* Gives each level its words and its mean weight. Each costs the counts about two words more than
 * its rows fill, so neighbours of few rows are joined, within an octave. */
static void lay_out(Bits *b) {
    double totals[LEVELS] = {0};
    Index members[LEVELS] = {0};
    for (Index i = 0; i < b->rows.count; i++) {
        const Index level = level_of(b->weights[i], b->heaviest);
        members[level]++;
        totals[level] += b->weights[i];
    }
    for (Index first = 0, end = 0; first < LEVELS; first = end) {
        Index rows = 0;
        double total = 0.0;
        do {
            b->numbers[end] = (uint8_t)b->count;
            rows += members[end];
            total += totals[end++];
        } while (rows > 0 && end < index_min(first + OCTAVE, LEVELS) &&
                 rows + members[end] <= 2 * WORD);
        if (rows > 0) {
            b->words += (rows + WORD - 1) / WORD;
            b->levels[b->count++] = (Level){b->words, 0, total / (double)rows};
        }
    }
    if (vector_equal(b->rows.count - 1, b->weights, b->weights + 1)) {
        b->levels[0].weight = b->weights[0]; /* a long sum of equal terms drifts */
    }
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

/* Stores a level's word, with the columns from `first` on, once its last row has come. */
INLINE void store_word(const Bits *b, Index level, Index first) {
    Band *square = b->squares + level * WORD;
    const Index last = b->levels[level].next - 1;
    for (Index i = last % WORD + 1; i < WORD; i++) {
        square[i] = (Band){0};
    }
    transpose(square);
    for (Index j = 0; j < index_min(BAND, b->k - first); j++) {
        patch_at(b, first + j)[last / WORD * PATCH + j % PATCH] = square[j % WORD][j / WORD];
    }
}
SIMD_VARIANTS(void, store_word, (const Bits *b, Index level, Index first),
              store_word(b, level, first));

/* A row's bits gather in a register, where they wait for no store. */
INLINE void add_rows(IndexType width, Bits *b, Index column, Index first, Index last) {
    const void *starts = b->a->starts;
    const void *indices = b->a->indices;
    const Band *singles = b->singles;
    const Selection rows = b->rows;
    for (Index i = first; i < last; i++) {
        const Index later = selection_at(rows, index_min(i + AHEAD, last - 1));
        const Index size = width == INDICES_32 ? 4 : 8;
        __builtin_prefetch((const char *)indices + size * index_at(starts, width, later));
        __builtin_prefetch((const char *)indices + size * index_at(starts, width, later + 1));
        const Index end = index_at(starts, width, selection_at(rows, i) + 1);
        Index p = index_at(starts, width, selection_at(rows, i));
        Band row = {0};
        if (end - p < QUAD) {
            for (; p < end; p++) {
                row |= singles[index_at(indices, width, p)];
            }
        }
        for (; p < end; p += QUAD) { /* the last four may overlap those before */
            const Index at = index_min(p, end - QUAD);
            row |= (singles[index_at(indices, width, at)] |
                    singles[index_at(indices, width, at + 1)]) |
                   (singles[index_at(indices, width, at + 2)] |
                    singles[index_at(indices, width, at + 3)]);
        }
        const Index level = b->numbers[level_of(b->weights[i], b->heaviest)];
        const uint64_t place = (uint64_t)b->levels[level].next++ % WORD;
        b->squares[level * WORD + (Index)place] = row;
        if (place == WORD - 1) {
            store_word_for[b->isa](b, level, column);
        }
    }
}
SIMD_VARIANTS(void, add_rows, (Bits * b, Index column, Index first, Index last),
              FOR_INDEX_TYPE(b->a, add_rows, b, column, first, last));

/* Fills the band of the chosen columns from `first` on. */
static Code fill_band(Context *context, const int32_t *position, Index first, Bits *b) {
    for (Index j = 0; j < b->a->columns; j++) {
        const uint64_t bit = (uint64_t)(position[j] - first);
        if (position[j] >= 0) {
            b->singles[j] = (Band){0};
        }
        if (bit < BAND) {
            b->singles[j][bit / WORD] = (uint64_t)1 << (bit % WORD);
        }
    }
    for (Index level = 0; level < b->count; level++) {
        b->levels[level].next = level > 0 ? b->levels[level - 1].end * WORD : 0;
    }
    for (Index i = 0; i < b->rows.count; i += POLL_ROWS) {
        add_rows_for[b->isa](b, first, i, index_min(i + POLL_ROWS, b->rows.count));
        TRY(context_poll(context));
    }
    for (Index level = 0; level < b->count; level++) {
        if (b->levels[level].next % WORD != 0) {
            store_word_for[b->isa](b, level, first);
        }
    }
    return OK;
}

/* Row j of the upper triangle. */
INLINE void count_row(const Bits *b, Index j) {
    const uint64_t *own = patch_at(b, j) + j % PATCH;
    for (Index m = j / PATCH * PATCH; m < b->k; m += PATCH) {
        const uint64_t *others = patch_at(b, m);
        int32_t counts[LEVELS][PATCH]; /* which are converted faster from memory */
        for (Index level = 0, w = 0; level < b->count; level++) {
            Index found[PATCH] = {0};
            for (const Index end = b->levels[level].end * PATCH; w < end; w += PATCH) {
                for (Index l = 0; l < PATCH; l++) {
                    found[l] += __builtin_popcountll(own[w] & others[w + l]);
                }
            }
            for (Index l = 0; l < PATCH; l++) {
                ((volatile int32_t *)counts[level])[l] = (int32_t)found[l];
            }
        }
        double sums[PATCH] = {0};
        for (Index level = 0; level < b->count; level++) {
#pragma omp simd
            for (Index l = 0; l < PATCH; l++) {
                sums[l] += b->levels[level].weight * (double)counts[level][l];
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
    Bits b = {context->isa, a, rows, weights, vector_largest(rows.count, weights), .k = k};
    b.out = out;
    lay_out(&b);
    RESERVE(context, b.singles, a->columns + b.count * WORD);
    RESERVE(context, b.bits, (k + PATCH) * b.words);
    b.squares = b.singles + a->columns;
    for (Index first = 0; first < k; first += BAND) {
        TRY(fill_band(context, position, first, &b));
    }
    const double work = 0.5 * (double)(k * k) * (double)b.words;
    TRY(parallel_for(context, k, chunk_count(work, 0), count_task, &b));
    for (Index j = 0; j < k; j++) {
        sum[j] = a->uniform * out[j * k + j];
    }
    vector_scale(k * k, a->uniform * a->uniform, out);
    memory_release(context, b.bits);
    memory_release(context, b.singles);
    return OK;
}
