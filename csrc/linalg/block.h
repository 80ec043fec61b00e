/* Dense matrices that are stored by rows with no padding, and their factorisations. */
#ifndef ARCS_LINALG_BLOCK_H
#define ARCS_LINALG_BLOCK_H

#include "base/context.h"

/* left diag(values) right', with orthonormal columns on both sides and descending values. Start
 * from a zeroed struct with its `rows` and `columns` set; the context owns the arrays. */
typedef struct {
    Index rows, columns, rank;
    double *left, *values, *right; /* rows x rank, rank, and columns x rank */
} Factors;

Code factors_reserve(Context *context, Factors *factors, Index rank);
void factors_release(Context *context, Factors *factors);

/* Keeps the first `rank` columns. */
void factors_truncate(Factors *factors, Index rank);

/* Writes out the matrix. */
Code factors_expand(Context *context, const Factors *factors, double *out);

/* The decomposition of A B', from the first `rank` of their `width` columns. Values that are only
 * rounding are dropped. The vectors of a value s are orthogonal to about epsilon largest / s. */
Code factors_of_product(Context *context, Index rank, Index width, const double *a, const double *b,
                        Factors *factors);

/* out = A', where A is rows x columns. */
void block_transpose(Index rows, Index columns, const double *a, double *out);

/* Copies the columns that both widths hold. If `out` is narrower it may be `a` itself. */
void block_copy_columns(Index rows, Index width, const double *a, Index out_width, double *out);

/* Multiplies each column by its factor. `out` may be `a`. */
void block_scale_columns(Index rows, Index width, const double *factors, const double *a,
                         double *out);

/* The inner product of each column of `a` with the same column of `b`. */
void block_dot_columns(Index rows, Index width, const double *a, const double *b, double *out);

/* Replaces the columns, of which there are at most `rows`, by an orthonormal basis of a space that
 * holds them. */
Code block_orthonormalise(Context *context, Index rows, Index width, double *a);

/* The thin singular value decomposition of `a`, whose shape is that of `factors`. Destroys `a`. */
Code block_svd(Context *context, double *a, Factors *factors);

/* The same from the Gram matrix of the shorter side, which is several times faster. A value s has
 * a relative error of about epsilon (largest / s)^2, and so has the orthogonality of its vector on
 * the longer side; that vector's length is still one, or zero if s is. */
Code block_svd_by_gram(Context *context, const double *a, Factors *factors);

/* The lower triangle, by columns, of the smaller of A A' and A' A (the latter if A is square). */
Code block_gram(Context *context, Index rows, Index columns, const double *a, double *out);

#endif
