/* The nuclear ball and the spectraplex. Their oracles need one extreme singular or eigenvector. */
#include "sets/spectral.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/block.h"
#include "linalg/linear_map.h"

/* A vertex that is not quite the best understates the gap, so the oracle works to near rounding. */
static const double RESIDUAL = 1e-12;
/* The Gram matrix gives singular values down to this share of the largest to about 1e-13. */
static const double GRAM_RANGE = 0.02;

/* A norm takes a factorisation, so those of a few points are kept: a step's two ends, and one more.
 */
enum { KEPT_NORMS = 3 };

typedef struct {
    double *x, norm;
} KnownNorm;

typedef struct {
    Set set;
    Index rows, columns;
    double *vector; /* of the last answer, from which the next search starts */
    Factors factors;
    bool wide_range;             /* the last projection kept values too small for the Gram matrix */
    KnownNorm known[KEPT_NORMS]; /* the last used comes first */
} Spectral;

Index spectrum_shrink(Index count, double *values, double total, bool capped) {
    Index kept = 0;
    if (capped && vector_sum(count, values) <= total) {
        while (kept < count && values[kept] > 0.0) {
            kept++;
        }
        return kept;
    }
    /* Work with depths below the top value, which do not cancel when the total is tiny. */
    const double top = count > 0 ? values[0] : 0.0;
    double sum = total;
    while (kept < count && (double)kept * (top - values[kept]) < sum) {
        sum += top - values[kept++];
    }
    for (Index i = 0; i < count; i++) {
        values[i] = i < kept ? larger(sum / (double)kept - (top - values[i]), 0.0) : 0.0;
    }
    return kept;
}

static void write_outer(const Spectral *s, double factor, const double *left, const double *right,
                        double *out) {
    for (Index i = 0; i < s->rows; i++) {
        for (Index j = 0; j < s->columns; j++) {
            out[i * s->columns + j] = factor * (left[i] * right[j]) + 0.0; /* never -0 */
        }
    }
}

static Code nuclear_lmo(Set *set, const double *direction, double *vertex) {
    Spectral *s = (Spectral *)set;
    if (set_normalise(set, direction, vertex) == 0.0) {
        return OK;
    }
    const LinearMap map = map_dense(set->context, s->rows, s->columns, vertex);
    RESERVE(set->context, s->vector, s->rows + s->columns);
    double *image = s->vector + map_shorter(&map);
    Eigenpair pair = {.vector = s->vector};
    TRY(map_top_pair(&map, (Accuracy){.relative = RESIDUAL}, 0, NULL, &pair));
    TRY(map_lengthen(&map, 1, s->vector, image));
    vector_scale(map_longer(&map), 1.0 / sqrt(vector_dot(map_longer(&map), image, image)), image);
    const bool tall = map_is_tall(&map);
    write_outer(s, -set->radius, tall ? image : s->vector, tall ? s->vector : image, vertex);
    return OK;
}

static Code nuclear_project(Set *set, const double *weights, double *x) {
    (void)weights;
    Spectral *s = (Spectral *)set;
    Context *context = set->context;
    Factors *factors = &s->factors;
    double *scaled = NULL;
    RESERVE(context, scaled, set->dim);
    const double scale = set_normalise(set, x, scaled);
    const double frobenius = scale * sqrt(vector_dot(set->dim, scaled, scaled));
    bool inside = frobenius * sqrt((double)index_min(s->rows, s->columns)) <= set->radius;
    for (bool accurate = inside; !accurate;) {
        accurate = s->wide_range;
        TRY(accurate ? block_svd(context, scaled, factors)
                     : block_svd_by_gram(context, scaled, factors));
        vector_scale(factors->rank, scale, factors->values);
        const double top = factors->values[0];
        inside = vector_sum(factors->rank, factors->values) <= set->radius;
        factors_truncate(factors,
                         spectrum_shrink(factors->rank, factors->values, set->radius, true));
        s->wide_range = !inside && top - factors->values[0] < GRAM_RANGE * top;
        accurate = accurate || !s->wide_range;
    }
    memory_release(context, scaled);
    return inside ? OK : factors_expand(context, factors, x);
}

static void use_known(Spectral *s, int position) {
    const KnownNorm used = s->known[position];
    memmove(s->known + 1, s->known, (size_t)position * sizeof used);
    s->known[0] = used;
}

static Code keep_norm(Spectral *s, const double *x, double norm) {
    use_known(s, KEPT_NORMS - 1);
    RESERVE(s->set.context, s->known[0].x, s->set.dim);
    vector_copy(s->set.dim, x, s->known[0].x);
    s->known[0].norm = norm;
    return OK;
}

/* Leaves the norm first among those that are known. */
static Code find_norm(Spectral *s, const double *x) {
    for (int i = 0; i < KEPT_NORMS && s->known[i].x; i++) {
        if (vector_equal(s->set.dim, s->known[i].x, x)) {
            use_known(s, i);
            return OK;
        }
    }
    double *scaled = NULL;
    RESERVE(s->set.context, scaled, s->set.dim);
    const double scale = set_normalise(&s->set, x, scaled);
    TRY(scale > 0.0 ? block_svd(s->set.context, scaled, &s->factors) : OK);
    memory_release(s->set.context, scaled);
    return keep_norm(s, x,
                     scale > 0.0 ? scale * vector_sum(s->factors.rank, s->factors.values) : 0.0);
}

/* NaN if it cannot be found, which ends a solve as any value that is not finite does. A number
 * cannot carry an interrupt or the end of the time, so those wait for the next poll. */
static double nuclear_norm_of(Spectral *s, const double *x) {
    Context *context = s->set.context;
    const double deadline = context->deadline;
    const double next_poll = context->next_poll;
    context->deadline = context->next_poll = INFINITY;
    const bool found = vector_finite(s->set.dim, x) && find_norm(s, x) == OK;
    context->deadline = deadline;
    context->next_poll = next_poll;
    return found ? s->known[0].norm : NAN;
}

static double nuclear_rise(Set *set, const double *from, const double *to) {
    const double before = from ? nuclear_norm_of((Spectral *)set, from) : 0.0;
    return nuclear_norm_of((Spectral *)set, to) - before;
}

static Code nuclear_shrink(Set *set, const double *weights, double multiplier, double *x) {
    Spectral *s = (Spectral *)set;
    Factors *factors = &s->factors;
    const double cut = multiplier / weights[0];
    double *scaled = NULL;
    if (!vector_finite(set->dim, x)) {
        return OK;
    }
    RESERVE(set->context, scaled, set->dim);
    const double scale = set_normalise(set, x, scaled);
    const bool vanishes = scale * sqrt(vector_dot(set->dim, scaled, scaled)) <= cut;
    for (bool accurate = vanishes; !accurate;) {
        accurate = s->wide_range;
        TRY(accurate ? block_svd(set->context, scaled, factors)
                     : block_svd_by_gram(set->context, scaled, factors));
        s->wide_range = cut < GRAM_RANGE * scale * factors->values[0];
        accurate = accurate || !s->wide_range;
    }
    memory_release(set->context, scaled);
    Index kept = 0;
    while (!vanishes && kept < factors->rank && scale * factors->values[kept] > cut) {
        factors->values[kept] = scale * factors->values[kept] - cut;
        kept++;
    }
    if (kept == 0) {
        vector_fill(set->dim, 0.0, x);
        return OK;
    }
    factors_truncate(factors, kept);
    const double norm = vector_sum(kept, factors->values);
    TRY(factors_expand(set->context, factors, x));
    return keep_norm(s, x, norm);
}

/* x = factor (x + x') / 2, symmetric to the last bit. */
static void symmetrise(Index side, double factor, double *x) {
    for (Index i = 0; i < side; i++) {
        for (Index j = 0; j <= i; j++) {
            x[i * side + j] = factor * (0.5 * x[i * side + j] + 0.5 * x[j * side + i]);
            x[j * side + i] = x[i * side + j];
        }
    }
}

static Code apply_symmetric(void *map, Index width, const double *in, double *out) {
    return map_lengthen(map, width, in, out);
}

static Code spectraplex_lmo(Set *set, const double *direction, double *vertex) {
    Spectral *s = (Spectral *)set;
    set_normalise(set, direction, vertex);
    symmetrise(s->rows, -1.0, vertex);
    RESERVE(set->context, s->vector, s->rows);
    Eigenpair pair = {.vector = s->vector};
    const Accuracy accuracy = {.relative = RESIDUAL,
                               .max_products = 2 * products_before_direct(s->rows)};
    if (accuracy.max_products > 0) {
        LinearMap map = map_dense(set->context, s->rows, s->rows, vertex);
        TRY(lanczos_top(&(Symmetric){set->context, s->rows, apply_symmetric, &map}, accuracy,
                        &pair));
    }
    if (!pair.converged) {
        TRY(lapack_top_eigen(set->context, s->rows, vertex, &pair.value, pair.vector));
    }
    write_outer(s, set->radius, s->vector, s->vector, vertex);
    return OK;
}

static Code spectraplex_project(Set *set, const double *weights, double *x) {
    (void)weights;
    Spectral *s = (Spectral *)set;
    Factors *factors = &s->factors;
    const Index side = s->rows;
    TRY(factors_reserve(set->context, factors, side));
    symmetrise(side, -1.0, x); /* so that ascending eigenvalues are the descending ones of x */
    TRY(lapack_eigen(set->context, side, x, factors->values));
    vector_scale(side, -1.0, factors->values);
    factors->rank = spectrum_shrink(side, factors->values, set->radius, false);
    block_transpose(factors->rank, side, x, factors->left);
    vector_copy(side * factors->rank, factors->left, factors->right);
    TRY(factors_expand(set->context, factors, x));
    symmetrise(side, 1.0, x);
    return OK;
}

static void even_weights(const Set *set, double *weights) {
    vector_fill(set->dim, vector_sum(set->dim, weights) / (double)set->dim, weights);
}

static const Norm nuclear_norm = {nuclear_rise, nuclear_shrink, NULL};
static const Projection nuclear_projection = {nuclear_project, even_weights, true};
static const Projection spectraplex_projection = {spectraplex_project, even_weights, true};

bool set_is_nuclear_ball(const Set *set) { return set->lmo == nuclear_lmo; }

static Code resize(Set *set, double radius) {
    set->radius = radius;
    set->diameter = radius * (set_is_nuclear_ball(set) ? 2.0 : set->dim > 1 ? sqrt(2.0) : 0.0);
    return OK;
}

static Code create(Set set, const Projection *projection, Index rows, double radius, Set **out) {
    Spectral *s = NULL;
    RESERVE(set.context, s, 1);
    const Index columns = set.dim / rows;
    *s = (Spectral){set, rows, columns, .factors = {.rows = rows, .columns = columns}};
    s->set.projection = projection;
    s->set.resize = resize;
    *out = &s->set;
    return resize(*out, radius);
}

Code nuclear_ball_create(Context *context, Index rows, Index columns, double radius, Set **out) {
    Set set = set_new(context, rows * columns, nuclear_lmo);
    set.norm = &nuclear_norm;
    return create(set, &nuclear_projection, rows, radius, out);
}

Code spectraplex_create(Context *context, Index side, double trace, Set **out) {
    Set set = set_new(context, side * side, spectraplex_lmo);
    set.lacks_origin = true;
    return create(set, &spectraplex_projection, side, trace, out);
}
