/* Neighbouring rows share one random number. */
#include "objectives/glm/local/draws.h"

#include <math.h>

enum { LINE = 8 /* doubles in a cache line */ };
/* Steps of the golden ratio keep the numbers of a line's rows far apart. */
static const uint64_t GOLDEN_STEP = 0x9e3779b97f4a7c15ULL;

INLINE double size_of(const double *sizes, const double *leverage, Index row) {
    return leverage ? sizes[row] * leverage[row] : sizes[row];
}

INLINE Index draw_lines(uint64_t state, Index n, double rate, const double *sizes,
                        const double *leverage, Index room, Index *rows) {
    Index count = 0;
    for (Index first = 0; first < n && count + LINE <= room; first += LINE) {
        state = state * 6364136223846793005ULL + 1442695040888963407ULL; /* Knuth's for MMIX */
        uint64_t bits = state;
        const Index length = index_min(LINE, n - first);
#pragma GCC unroll 8
        for (Index l = 0; l < length; l++) {
            rows[count] = first + l;
            count += (double)(int64_t)(bits >> 11U) < rate * size_of(sizes, leverage, first + l);
            bits += GOLDEN_STEP;
        }
    }
    return count;
}

Index draw_rows(Random *random, Index n, double rate, const double *sizes, const double *leverage,
                Index room, Index *rows, double *weights) {
    const uint64_t state = random_bits(random);
    const Index count = leverage ? draw_lines(state, n, 0x1p53 * rate, sizes, leverage, room, rows)
                                 : draw_lines(state, n, 0x1p53 * rate, sizes, NULL, room, rows);
    for (Index i = 0; i < count; i++) {
        weights[i] = 1.0 / ((double)n * smaller(rate * size_of(sizes, leverage, rows[i]), 1.0));
    }
    return count;
}

Index draw_room(Index n, Index expected) {
    const double deviation = sqrt(LINE * (double)expected) + LINE;
    return (Index)smaller((double)expected + 10.0 * deviation, (double)n) + LINE;
}

void draw_spread_rows(Random *random, Index n, Index count, bool together, Index *rows) {
    const Index run = together ? LINE : 1;
    for (Index i = 0; i < count; i += run) {
        const Index length = index_min(run, count - i);
        const Index first = (Index)((double)i * (double)n / (double)count);
        const Index start = first + length * random_index(random, n / count);
        for (Index l = 0; l < length; l++) {
            rows[i + l] = index_min(start + l, n - 1);
        }
    }
}
