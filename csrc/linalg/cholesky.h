/* A Cholesky factor that gains and loses rows in O(size^2). */
#ifndef ARCS_LINALG_CHOLESKY_H
#define ARCS_LINALG_CHOLESKY_H

#include "base/context.h"

/* A = U'U, with U upper triangular and stored by rows. A pivot that rounding has destroyed is
 * replaced by a tiny positive one, so a singular A gives long steps along its null space rather
 * than a failure. Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Index size, capacity;
    double *upper, *inverse_pivots, *batch;
} Cholesky;

/* Factors the rows and columns `which` (NULL for the first `size`) of a symmetric matrix. */
Code cholesky_factor(Context *context, Cholesky *factor, const double *matrix, Index stride,
                     const Index *which, Index size);

/* The same, for a factor that is already that of the first few of them. */
Code cholesky_extend(Context *context, Cholesky *factor, const double *matrix, Index stride,
                     const Index *which, Index size);

/* Adds a last row and column to A. `column` holds its size + 1 entries and is overwritten. */
Code cholesky_append(Context *context, Cholesky *factor, double *column);

void cholesky_remove(const Context *context, Cholesky *factor, Index position);

/* Some vectors U'^-1 b, each `stride` after the last. */
typedef struct {
    double *vectors;
    Index count, stride;
} Solved;

/* The same, and the vectors become those of the new factor and of each b less that entry. */
void cholesky_remove_solved(const Context *context, Cholesky *factor, Index position,
                            Solved solved);

/* x = U'^-1 x and x = U^-1 x; one after the other they solve with A. */
void cholesky_forward(const Context *context, const Cholesky *factor, double *x);
void cholesky_backward(const Context *context, const Cholesky *factor, double *x);

#endif
