/* One-hot data as a bit for each entry. AVX-512 takes a byte as the mask of an addition, so eight
 * rows of a column cost one instruction, and columns where x is zero cost nothing. */
#ifndef ARCS_LINALG_BITS_H
#define ARCS_LINALG_BITS_H

#include "linalg/matrix.h"

/* Whether the matrix is uniform, by rows, and dense enough for bits to be faster. */
bool bits_suit(Isa isa, const Matrix *a);

/* The rows are cut into tiles, so that a pass reads the bits in order. A tile holds one column
 * after another, in which row i is bit i % 8 of byte i / 8. */
enum { TILE_ROWS = 256, TILE_BYTES = TILE_ROWS / 8 };

INLINE Index bits_size(const Matrix *a) {
    return (a->rows + TILE_ROWS - 1) / TILE_ROWS * a->columns * TILE_BYTES;
}

/* Sets the bits in `out`, which arrives zeroed. */
Code bits_fill(Context *context, const Matrix *a, uint8_t *out);

/* lines_dot and lines_add, with each stored entry worth `unit`, for rows that have no list. */
void bits_dot(const Matrix *a, double unit, Lines rows, const double *x, double *out);
void bits_add(const Matrix *a, double unit, Lines rows, const double *factors, double *out);

#endif
