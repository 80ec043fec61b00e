/* Rows are sorted into levels by the leading bits of their weights. A level fills whole words. */
#include "linalg/matrix/bit_gram.h"

#include "base/memory.h"
#include "base/threads.h"

enum {
    WORD = 64,
    LEVELS = 256, /* four to an octave; all lighter rows share the last */
    POLL_ROWS = 65536
};
static const unsigned LEVEL_SHIFT = 50; /* keeps a double's exponent and two more bits */
/* Counting the bits of a word costs this share of adding one product. */
static const double WORD_COST = 0.25;

typedef struct {
    Isa isa;
    Index k, words;
    uint64_t *bits;  /* a spare column for those not chosen, and then the k others */
    double *weights; /* of each word's rows */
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

/* Gives each level its words, and its first place in `next`. */
static Code lay_out(Context *context, Index count, const double *weights, double heaviest,
                    Index *next, Bits *b) {
    double totals[LEVELS] = {0};
    for (Index i = 0; i < count; i++) {
        const Index level = level_of(weights[i], heaviest);
        next[level]++;
        totals[level] += weights[i];
    }
    RESERVE(context, b->weights, count / WORD + LEVELS);
    for (Index level = 0; level < LEVELS; level++) {
        const Index members = next[level];
        next[level] = b->words * WORD;
        for (Index placed = 0; placed < members; placed += WORD) {
            b->weights[b->words++] = totals[level] / (double)members;
        }
    }
    RESERVE(context, b->bits, (b->k + 1) * b->words);
    return OK;
}

INLINE void set_row(IndexType width, const Matrix *a, Index row, const int32_t *position,
                    Index place, const Bits *b) {
    const void *indices = a->indices;
    const Index words = b->words;
    const uint64_t bit = (uint64_t)1 << ((uint64_t)place % WORD);
    uint64_t *word = b->bits + words + place / WORD;
    const Index end = index_at(a->starts, width, row + 1);
    for (Index p = index_at(a->starts, width, row); p < end; p++) {
        word[position[index_at(indices, width, p)] * words] |= bit;
    }
}

/* Row j of the upper triangle, four entries at a time. */
INLINE void count_row(const Bits *b, Index j) {
    const uint64_t *own = b->bits + (j + 1) * b->words;
    for (Index m = j; m < b->k; m += 4) {
        const uint64_t *others[4];
        double sums[4] = {0};
        for (Index l = 0; l < 4; l++) {
            others[l] = b->bits + (index_min(m + l, b->k - 1) + 1) * b->words;
        }
        for (Index w = 0; w < b->words; w++) {
            for (Index l = 0; l < 4; l++) {
                sums[l] += b->weights[w] * (double)__builtin_popcountll(own[w] & others[l][w]);
            }
        }
        for (Index l = 0; l < 4 && m + l < b->k; l++) {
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
    const double heaviest = vector_largest(rows.count, weights);
    Bits b = {.isa = context->isa, .k = k};
    b.out = out;
    Index next[LEVELS] = {0};
    TRY(lay_out(context, rows.count, weights, heaviest, next, &b));
    for (Index i = 0; i < rows.count; i++) {
        const Index place = next[level_of(weights[i], heaviest)]++;
        FOR_INDEX_TYPE(a, set_row, a, selection_at(rows, i), position, place, &b);
        if ((i + 1) % POLL_ROWS == 0) {
            TRY(context_poll(context));
        }
    }
    const double work = 0.5 * (double)(k * k) * (double)b.words;
    TRY(parallel_for(context, k, chunk_count(work, 0), count_task, &b));
    for (Index j = 0; j < k; j++) {
        sum[j] = a->uniform * out[j * k + j];
    }
    vector_scale(k * k, a->uniform * a->uniform, out);
    memory_release(context, b.bits);
    memory_release(context, b.weights);
    return OK;
}
