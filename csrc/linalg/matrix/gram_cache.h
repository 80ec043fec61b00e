/* The weighted Gram matrix of a changing set of columns. Only those that enter cost anything. */
#ifndef ARCS_LINALG_MATRIX_GRAM_CACHE_H
#define ARCS_LINALG_MATRIX_GRAM_CACHE_H

#include "linalg/matrix/column_cache.h"

/* Start from a zeroed struct, and renew it; the context owns the memory. */
typedef struct {
    const Matrix *a;
    double *weights, total;
    bool rough;   /* its owner may set this, for matrix_rough_gram */
    bool centred; /* it is of the columns less their weighted means */

    Slots slots;
    Index stride;
    double *entries, *means; /* by slot */
    double *scratch;
} GramCache;

/* Forgets every entry, and copies the weights. `a` is borrowed. */
Code gram_cache_renew(Context *context, const Matrix *a, const double *weights, bool centred,
                      GramCache *cache);

/* Makes these the columns. With `reader`, which has selected them, it finds only the entries that
 * it lacks. Without, it finds all of them again, and a sparse matrix must be stored by rows. */
Code gram_cache_take(Context *context, Subspace columns, const ColumnCache *reader,
                     GramCache *cache);

/* Copies in the matrix of all the columns, and their means if it is centred. */
Code gram_cache_adopt(Context *context, const double *entries, const double *means,
                      GramCache *cache);

/* Copies out the matrix, and the means if it is centred, of some of the columns that it holds. */
Code gram_cache_read(Context *context, const GramCache *cache, Subspace columns, double *means,
                     double *out);

#endif
