/* The top singular vector, by Lanczos' method or by LAPACK. */
#include "linalg/linear_map.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/block.h"

static Code multiply_dense(const LinearMap *map, bool transposed, Index width, const double *in,
                           double *out) {
    return blas_product(map->context, transposed ? 'T' : 'N', 'N',
                        transposed ? map->columns : map->rows, width,
                        transposed ? map->rows : map->columns, 1.0, map->entries, in, 0.0, out);
}

LinearMap map_dense(Context *context, Index rows, Index columns, const double *entries) {
    return (LinearMap){context, rows, columns, multiply_dense, entries};
}

Index products_before_direct(Index dim) {
    enum { LEAST_DIM = 96, DIM_PER_PRODUCT = 6 };
    return dim < LEAST_DIM ? 0 : dim / DIM_PER_PRODUCT;
}

typedef struct {
    const LinearMap *map;
    double *between;
} Gram;

static Code apply_gram(void *data, Index width, const double *in, double *out) {
    Gram *gram = data;
    RESERVE(gram->map->context, gram->between, map_longer(gram->map) * width);
    TRY(map_lengthen(gram->map, width, in, gram->between));
    return map_shorten(gram->map, width, gram->between, out);
}

static Code solve_directly(const LinearMap *map, Eigenpair *pair) {
    const Index dim = map_shorter(map);
    double *gram = NULL;
    RESERVE(map->context, gram, dim * dim);
    TRY(block_gram(map->context, map->rows, map->columns, map->entries, gram));
    TRY(lapack_top_eigen(map->context, dim, gram, &pair->value, pair->vector));
    memory_release(map->context, gram);
    pair->residual = 0.0;
    pair->converged = true;
    return OK;
}

Code map_top_pair(const LinearMap *map, Accuracy accuracy, Index width, const double *block,
                  Eigenpair *pair) {
    /* With a block, the searches outside and around it take about this many products. */
    enum { BLOCK_PRODUCTS = 100 };
    if (map->entries) {
        accuracy.max_products = products_before_direct(map_shorter(map));
        if (accuracy.max_products <= (width > 0 ? BLOCK_PRODUCTS + width / 2 : 0)) {
            return solve_directly(map, pair);
        }
    }
    Gram gram = {map, NULL};
    const Symmetric a = {map->context, map_shorter(map), apply_gram, &gram};
    TRY(width > 0 ? lanczos_top_near(&a, accuracy, width, block, pair)
                  : lanczos_top(&a, accuracy, pair));
    memory_release(map->context, gram.between);
    return map->entries && !pair->converged ? solve_directly(map, pair) : OK;
}
