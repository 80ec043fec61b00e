/* The block oracle is subspace iteration with a Chebyshev filter and a warm start. */
#include "methods/completion/atoms.h"

#include "base/memory.h"
#include "linalg/blas.h"

/* The block's least width, and the least degree of its filter. */
enum { LEAST_SPARE = 8, LEAST_DEGREE = 4 };
/* The filter damps the singular values below this share of the multiplier. */
static const double EDGE = 0.95;
/* A block that was last below this share of it is only kept up to date. */
static const double DISTANT = 0.7;
/* A block that came in whole is followed by one of this share of the rank. */
static const double GROWTH = 0.5;
/* At too low a rank the multiplier is too low as well, and would let in the noise. So a new atom
 * must pull with this share of the strongest one's force. */
static const double BAND = 0.5;
/* Only a whole step lets atoms leave, so it is taken if the best is this share of it or more. */
static const double WHOLE_STEP = 0.6;
/* For an atom that lies off the observed cells. */
static const double LEAST_CURVATURE = 1e-8;

typedef struct {
    double edge;
    Index degree;
} Filter;

static double *side(const Factors *f, bool longer) {
    return (f->rows >= f->columns) == longer ? f->left : f->right;
}

/* Takes from the block its part in the span of x. */
static Code deflate(const LinearMap *map, const Factors *x, Index width, double *block,
                    double *core) {
    const Index length = map_shorter(map);
    const double *basis = side(x, false);
    TRY(blas_product(map->context, 'T', 'N', x->rank, width, length, 1.0, basis, block, 0.0, core));
    return blas_product(map->context, 'N', 'N', length, width, x->rank, -1.0, basis, core, 1.0,
                        block);
}

/* Multiplies the block by a Chebyshev polynomial of the fourth kind in G' G, which is small below
 * the edge, and unlike the first kind favours the values near it. */
static Code filter(const LinearMap *map, const Factors *x, Filter f, Index width, double *block,
                   double *image) {
    const Index size = map_shorter(map) * width;
    double *older = NULL;
    RESERVE(map->context, older, 2 * size + x->rank * width);
    double *product = older + size;
    double *core = product + size;
    const double quarter = 0.25 * f.edge * f.edge;
    TRY(deflate(map, x, width, block, core));
    for (Index degree = 0; degree < f.degree; degree++) {
        TRY(map_lengthen(map, width, block, image));
        TRY(map_shorten(map, width, image, product));
        TRY(deflate(map, x, width, product, core));
        const double shift = degree == 0 ? quarter : 2.0 * quarter;
        /* The recurrence is rescaled, so that no degree overflows. */
        const double unit = 1.0 / (vector_largest(size, product) + quarter + DBL_EPSILON);
        for (Index j = 0; j < size; j++) {
            const double next = product[j] - shift * block[j] - quarter * quarter * older[j];
            older[j] = unit * block[j];
            block[j] = unit * next;
        }
    }
    memory_release(map->context, older);
    return block_orthonormalise(map->context, map_shorter(map), width, block);
}

/* Keeps the block's vectors that did not come in, and adds random ones. */
static Code refill(Atoms *a, const LinearMap *map, Index rank) {
    const Index length = map_shorter(map);
    const bool crowded = a->entered == a->spare;
    const Index wanted = crowded ? (Index)(GROWTH * (double)rank) / QUAD * QUAD : 0;
    const Index width = index_min(index_max(wanted, LEAST_SPARE), length - rank);
    const Index kept = index_min(a->spare - a->entered, width);
    double *block = NULL;
    RESERVE(map->context, block, length * width);
    for (Index i = 0; i < length; i++) {
        if (kept > 0) {
            vector_copy(kept, a->block + i * a->spare + a->entered, block + i * width);
        }
        random_direction(&map->context->random, width - kept, block + i * width + kept);
        vector_scale(width - kept, 1.0 / sqrt((double)length), block + i * width + kept);
    }
    memory_release(map->context, a->block);
    a->block = block;
    a->spare = width;
    a->entered = 0;
    return OK;
}

/* Makes the block's Ritz pairs the atoms after the point's own. `image` has room for them all. */
static Code find_outside(Atoms *a, const LinearMap *map, const Factors *x, Filter f,
                         double *image) {
    Context *context = map->context;
    const Index width = a->spare;
    Factors pairs = {.rows = map_longer(map), .columns = width};
    TRY(filter(map, x, f, width, a->block, image));
    TRY(map_lengthen(map, width, a->block, image));
    TRY(block_svd_by_gram(context, image, &pairs));
    vector_copy(map_shorter(map) * width, a->block, image);
    TRY(blas_product(context, 'N', 'N', map_shorter(map), width, width, 1.0, image, pairs.right,
                     0.0, a->block));
    vector_copy(width, pairs.values, a->pulls + a->own);
    vector_scale(map_longer(map) * width, -1.0, pairs.left);
    block_copy_columns(map_longer(map), width, pairs.left, a->all.rank,
                       side(&a->all, true) + a->own);
    block_copy_columns(map_shorter(map), width, a->block, a->all.rank,
                       side(&a->all, false) + a->own);
    factors_release(context, &pairs);
    return OK;
}

/* The pulls of the point's own atoms, and the gradient's top singular value on their span. */
static Code measure_own(Atoms *a, const LinearMap *map, const Factors *x, double *image) {
    Context *context = map->context;
    const Index rank = x->rank;
    TRY(map_lengthen(map, rank, side(x, false), image));
    block_dot_columns(map_longer(map), rank, side(x, true), image, a->pulls);
    vector_scale(rank, -1.0, a->pulls);
    double *gram = NULL;
    RESERVE(context, gram, (rank + 1) * rank);
    TRY(block_gram(context, map_longer(map), rank, image, gram));
    TRY(lapack_top_eigen(context, rank, gram, &a->top, gram + rank * rank));
    a->top = sqrt(larger(a->top, 0.0));
    memory_release(context, gram);
    block_copy_columns(x->rows, rank, x->left, a->all.rank, a->all.left);
    block_copy_columns(x->columns, rank, x->right, a->all.rank, a->all.right);
    vector_copy(rank, x->values, a->all.values);
    return OK;
}

Code atoms_find(Atoms *a, const Factored *iterate, const Factors *x, double scale, Index steps) {
    const LinearMap *map = &iterate->map;
    Context *context = map->context;
    TRY(context_spend(context, COUNT_ORACLE, 1));
    const bool distant = a->spare > 0 && a->pulls[a->own] < DISTANT * a->multiplier;
    TRY(refill(a, map, x->rank));
    const Index count = x->rank + a->spare;
    a->own = x->rank;
    a->all.rows = x->rows;
    a->all.columns = x->columns;
    a->top = 0.0;
    TRY(factors_reserve(context, &a->all, count));
    vector_fill(count, 0.0, a->all.values);
    RESERVE(context, a->pulls, count);
    double *image = NULL;
    RESERVE(context, image, map_longer(map) * index_max(a->own, a->spare));
    TRY(a->own > 0 ? measure_own(a, map, x, image) : OK);
    const double level =
        a->own > 0 ? vector_dot(a->own, a->pulls, x->values) / vector_sum(a->own, x->values) : 0.0;
    const Filter f = {EDGE * larger(level, 0.0), distant ? 1 : LEAST_DEGREE + steps / 2};
    TRY(a->spare > 0 ? find_outside(a, map, x, f, image) : OK);
    memory_release(context, image);
    vector_scale(count, scale, a->pulls);
    a->top = larger(scale * a->top, a->spare > 0 ? a->pulls[a->own] : 0.0);
    return OK;
}

void atoms_suggest(Atoms *a, const double *vector) {
    for (Index i = 0; a->spare > 0 && i < index_min(a->all.rows, a->all.columns); i++) {
        a->block[(i + 1) * a->spare - 1] = vector[i];
    }
}

/* F's curvature along each atom. */
static Code measure_curvatures(const Factors *all, Factored *iterate, double *out) {
    const LinearMap *map = &iterate->map;
    const Index size = map_longer(map) * all->rank;
    double *image = NULL;
    RESERVE(map->context, image, (all->rows + all->columns) * all->rank);
    for (Index j = 0; j < map_shorter(map) * all->rank; j++) {
        image[size + j] = side(all, false)[j] * side(all, false)[j];
    }
    TRY(factored_mask(iterate));
    TRY(map_lengthen(map, all->rank, image + size, image));
    for (Index j = 0; j < size; j++) {
        image[j] *= side(all, true)[j];
    }
    block_dot_columns(map_longer(map), all->rank, side(all, true), image, out);
    for (Index k = 0; k < all->rank; k++) {
        out[k] = larger(out[k], LEAST_CURVATURE) + iterate->ridge;
    }
    memory_release(map->context, image);
    return OK;
}

/* The weights that minimise the diagonal model with the term, by Michelot's method. It works with
 * depths below the highest level at which a weight is zero, which do not cancel in a tiny ball. */
static void project(Atoms *a, Index count, const double *curvatures, NuclearTerm term,
                    double *out) {
    double top = 0.0;
    for (Index k = 0; k < count; k++) {
        out[k] = a->pulls[k] + curvatures[k] * a->all.values[k];
        top = larger(top, out[k]);
    }
    double depth = top - term.price;
    for (double last = INFINITY; depth < last;) {
        double sum = term.radius;
        double rate = 0.0;
        for (Index k = 0; k < count; k++) {
            sum += top - out[k] <= depth ? (top - out[k]) / curvatures[k] : 0.0;
            rate += top - out[k] <= depth ? 1.0 / curvatures[k] : 0.0;
        }
        last = depth;
        depth = smaller(sum / rate, depth);
    }
    a->multiplier = isinf(term.radius) ? term.price : top - depth;
    for (Index k = 0; k < count; k++) {
        out[k] = larger(depth - (top - out[k]), 0.0) / curvatures[k];
    }
}

Code atoms_reweigh(Atoms *a, Factored *iterate, NuclearTerm term) {
    Context *context = iterate->map.context;
    Factors target = a->all;
    Index count = a->all.rank;
    while (count > a->own + 1 && a->pulls[count - 1] < BAND * a->pulls[a->own]) {
        count--;
    }
    double *curvatures = NULL;
    RESERVE(context, curvatures, 2 * a->all.rank);
    target.values = curvatures + a->all.rank;
    TRY(measure_curvatures(&a->all, iterate, curvatures));
    project(a, count, curvatures, term, target.values);
    TRY(factored_set(iterate, &target));

    /* The model leaves out how the atoms overlap on the cells, so the step may be too long. */
    const double seen = vector_distance(iterate->data->count, iterate->residuals, iterate->linear);
    const double whole = vector_distance(count, target.values, a->all.values);
    const double curvature = seen * seen + iterate->ridge * whole * whole;
    const double room = isinf(term.radius) ? 0.0 : term.radius - vector_sum(count, a->all.values);
    double fall = a->multiplier * larger(room, 0.0);
    for (Index k = 0; k < count; k++) {
        fall += (a->pulls[k] - a->multiplier) * (target.values[k] - a->all.values[k]);
        a->entered += k >= a->own && target.values[k] > 0.0;
    }
    a->changed = a->entered > 0 || iterate->rank < a->own;
    if (fall < WHOLE_STEP * curvature) {
        vector_approach(count, larger(fall, 0.0) / curvature, target.values, a->all.values);
        TRY(factored_set(iterate, &a->all));
    }
    memory_release(context, curvatures);
    return OK;
}
