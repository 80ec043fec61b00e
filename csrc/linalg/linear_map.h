/* A rectangular matrix that is known through products, and its largest singular value. */
#ifndef ARCS_LINALG_LINEAR_MAP_H
#define ARCS_LINALG_LINEAR_MAP_H

#include "linalg/lanczos.h"

typedef struct LinearMap LinearMap;
struct LinearMap {
    Context *context;
    Index rows, columns;
    /* out = A in or A' in, where both have `width` columns and are stored by rows. */
    Code (*multiply)(const LinearMap *map, bool transposed, Index width, const double *in,
                     double *out);
    const double *entries; /* by rows; NULL unless the matrix is written out */
};

/* Borrows the entries. */
LinearMap map_dense(Context *context, Index rows, Index columns, const double *entries);

/* A square matrix counts as tall: its shorter side is that of its right singular vectors. */
static inline bool map_is_tall(const LinearMap *map) { return map->rows >= map->columns; }
static inline Index map_shorter(const LinearMap *map) { return index_min(map->rows, map->columns); }
static inline Index map_longer(const LinearMap *map) { return index_max(map->rows, map->columns); }

/* Products that carry vectors from the shorter side to the longer, and back. */
static inline Code map_lengthen(const LinearMap *map, Index width, const double *in, double *out) {
    return map->multiply(map, !map_is_tall(map), width, in, out);
}

static inline Code map_shorten(const LinearMap *map, Index width, const double *in, double *out) {
    return map->multiply(map, map_is_tall(map), width, in, out);
}

/* The top eigenpair of the shorter side's Gram matrix. The search starts from a block as in
 * lanczos_top_near, or with a width of zero from the pair's vector. A dense matrix turns to LAPACK
 * as soon as that is the cheaper way, so it always converges. */
Code map_top_pair(const LinearMap *map, Accuracy accuracy, Index width, const double *block,
                  Eigenpair *pair);

/* How many products are worth trying before a direct solve of this size; perhaps none. */
Index products_before_direct(Index dim);

#endif
