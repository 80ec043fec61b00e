/* A second layout for tall one-hot data, at two bytes an entry: tiles of rows, each stored by
 * columns. Short rows cost a mispredicted branch each, whereas a tile's columns are long runs over
 * a vector that stays in cache, and a product with a sparse x reads only the columns of its
 * support. Data whose values differ does not repay the copy within one solve. */
#ifndef ARCS_LINALG_MATRIX_TILES_H
#define ARCS_LINALG_MATRIX_TILES_H

#include "linalg/matrix/matrix.h"

/* Whether the values are uniform, and the runs would be long enough. */
bool tiles_suit(const Matrix *a);

/* The tiles take this many words, which the caller owns. */
Index tiles_size(const Matrix *a);
Code tiles_fill(Context *context, const Matrix *a, int64_t *words);

/* Whether words that were filled earlier still have the size of this matrix. */
bool tiles_match(const Matrix *a, const int64_t *words, Index count);

/* The entries in each column of a matrix that has tiles. */
void tiles_count(const Matrix *a, double *out);

/* The threaded product of a matrix that has tiles: out = A x or A'x. */
Code tiles_multiply(Context *context, const Matrix *a, Power power, bool transposed,
                    const double *x, double *out);

#endif
