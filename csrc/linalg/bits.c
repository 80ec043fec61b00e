/* Rows are taken a tile at a time, through a buffer that holds the whole tile. */
#include "linalg/bits.h"

#include "linalg/vector.h"

enum {
    SPARSEST = 10, /* with less than one entry in this many, following the indices is as fast */
    POLL_ROWS = 16384
};

bool bits_suit(Isa isa, const Matrix *a) {
    return isa == ISA_AVX512 && a->value_type == VALUES_UNIFORM && a->by_rows &&
           a->rows >= TILE_ROWS &&
           (double)a->rows * (double)a->columns <= SPARSEST * (double)matrix_entries(a);
}

INLINE Index tile_start(const Matrix *a, Index row) {
    return row / TILE_ROWS * a->columns * TILE_BYTES;
}

INLINE void fill(IndexType width, const Matrix *a, Index first, Index last, uint8_t *out) {
    const void *indices = a->indices;
    for (Index i = first; i < last; i++) {
        const uint8_t bit = (uint8_t)(1U << (unsigned)(i % 8));
        const Index end = index_at(a->starts, width, i + 1);
        uint8_t *bytes = out + tile_start(a, i) + i % TILE_ROWS / 8;
        for (Index p = index_at(a->starts, width, i); p < end; p++) {
            bytes[index_at(indices, width, p) * TILE_BYTES] |= bit;
        }
    }
}

Code bits_fill(Context *context, const Matrix *a, uint8_t *out) {
    for (Index first = 0; first < a->rows; first += POLL_ROWS) {
        const Index last = index_min(first + POLL_ROWS, a->rows);
        if (a->index_type == INDICES_32) {
            fill(INDICES_32, a, first, last, out);
        } else {
            fill(INDICES_64, a, first, last, out);
        }
        TRY(context_poll(context));
    }
    return OK;
}

#ifdef __x86_64__
#include <immintrin.h>

/* Each takes one column of a tile. */

static inline TARGET_AVX512 void spread(const uint8_t *column, double x, double *rows) {
    const __m512d term = _mm512_set1_pd(x);
#pragma GCC unroll 4
    for (Index b = 0; b < TILE_BYTES; b++) {
        const __m512d old = _mm512_load_pd(rows + 8 * b);
        _mm512_store_pd(rows + 8 * b, _mm512_mask_add_pd(old, column[b], old, term));
    }
}

static inline TARGET_AVX512 double collect(const uint8_t *column, const double *rows) {
    __m512d sums[4] = {0};
#pragma GCC unroll 8
    for (Index b = 0; b < TILE_BYTES; b += 4) {
        for (Index l = 0; l < 4; l++) {
            sums[l] = _mm512_mask_add_pd(sums[l], column[b + l], sums[l],
                                         _mm512_load_pd(rows + 8 * (b + l)));
        }
    }
    return _mm512_reduce_add_pd((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

#else /* bits never suit, so these only have to compile */

static void spread(const uint8_t *column, double x, double *rows) {
    for (Index i = 0; i < TILE_ROWS; i++) {
        rows[i] += x * (double)(column[i / 8] >> (i % 8) & 1);
    }
}

static double collect(const uint8_t *column, const double *rows) {
    double sum = 0.0;
    for (Index i = 0; i < TILE_ROWS; i++) {
        sum += rows[i] * (double)(column[i / 8] >> (i % 8) & 1);
    }
    return sum;
}

#endif

TARGET_AVX512 void bits_dot(const Matrix *a, double unit, Lines rows, const double *x,
                            double *out) {
    _Alignas(64) double buffer[TILE_ROWS];
    for (Index done = 0, count = 0; done < rows.count; done += count) {
        const uint8_t *tile = a->bits + tile_start(a, rows.first + done);
        const Index skipped = (rows.first + done) % TILE_ROWS;
        count = index_min(rows.count - done, TILE_ROWS - skipped);
        vector_fill(TILE_ROWS, 0.0, buffer);
        for (Index j = 0; j < a->columns; j++) {
            if (x[j] != 0.0) {
                spread(tile + j * TILE_BYTES, unit * x[j], buffer);
            }
        }
        vector_copy(count, buffer + skipped, out + done);
    }
}

TARGET_AVX512 void bits_add(const Matrix *a, double unit, Lines rows, const double *factors,
                            double *out) {
    _Alignas(64) double buffer[TILE_ROWS];
    for (Index done = 0, count = 0; done < rows.count; done += count) {
        const uint8_t *tile = a->bits + tile_start(a, rows.first + done);
        const Index skipped = (rows.first + done) % TILE_ROWS;
        count = index_min(rows.count - done, TILE_ROWS - skipped);
        const Index ahead = rows.first + done + TILE_ROWS < a->rows ? a->columns : 0;
        vector_fill(TILE_ROWS, 0.0, buffer);
        vector_copy(count, factors + done, buffer + skipped);
        for (Index j = 0; j < a->columns; j++) {
            __builtin_prefetch(tile + (ahead + j) * TILE_BYTES);
            out[j] += unit * collect(tile + j * TILE_BYTES, buffer);
        }
    }
}
