/* Fully corrective CondG for a set known only through its oracle: keep the points that it has
 * returned, add its next answer, and minimise over their convex hull. The points stay with the term
 * from one subproblem to the next. */
#include "base/memory.h"
#include "condg/corrective.h"
#include "condg/points.h"
#include "linalg/blas.h"
#include "linalg/select.h"
#include "linalg/matrix/products.h"

/* The points may fill this many doubles (96 MB), or else number MIN_POINTS. */
enum { POINT_BUDGET = 12000000, MIN_POINTS = 8, MAX_POINTS = 2600 };
enum { BLOCK_BUDGET = 1000000, MAX_BLOCK = 64, MAX_IDLE_ROUNDS = 3 };
/* Points may be affinely dependent. This share of the terms of each diagonal entry outweighs their
 * rounding, and only damps the steps, since the slopes come from the residual itself. */
static const double RIDGE = 2e-14;
/* The oracle is asked at this share of the way from x to the point that gave the best lower bound
 * on q. Residuals at x alone zigzag: on a curved set they take 2 to 4 times the calls. */
static const double SMOOTHING = 0.6;

typedef struct Hull {
    const Quadratic *q;
    Points points;
    Index capacity;  /* of the arrays by point, and the stride of `gram` */
    double *weights; /* x is the weighted sum of the points */
    double *slopes;  /* of q towards each point */
    Index *kept;
    /* gram[i][j] = (p_i - origin)' M (p_j - origin) + shift, for the first `known` points. On the
     * simplex of weights the shift changes nothing, and it makes the matrix definite when the
     * points are affinely independent. */
    double *gram, shift;
    Index known;
    bool factored; /* the active set may resume */
    struct ActiveSet *active_set;

    double *origin, *first_residual; /* x and its residual when the call began */
    double *answer;                  /* x when the last call ended */
    double *least, *most;            /* of each coordinate over all points so far */
    double *centre, *query, bound;   /* each a point and then its residual */
    double *offsets, *products;      /* a block of p_i - origin, and M times them */
} Hull;

static Index block_size(Index dim) { return index_min(BLOCK_BUDGET / dim + 1, MAX_BLOCK); }

/* Each row of `out` gets the inner products of one of the `count` vectors with the rows of a. */
static Code multiply(Context *context, const Matrix *a, Index count, const double *vectors,
                     double *out, Index stride) {
    if (count > 2 && !matrix_sparse(a)) {
        return blas_gemm(context, 'T', 'N', a->rows, count, a->columns, 1.0, a->values, a->stride,
                         vectors, a->columns, 0.0, out, stride);
    }
    for (Index i = 0; i < count; i++) {
        TRY(matrix_multiply(context, a, ENTRIES, 1, vectors + i * a->columns, out + i * stride));
    }
    return OK;
}

/* Fills in the Gram matrix for the next `count` points. */
static Code extend_gram(Hull *hull, Index count) {
    Metric *metric = hull->q->metric;
    Context *context = hull->points.context;
    const Index dim = hull->points.dim;
    const Index stride = hull->capacity;
    for (Index k = 0; k < count; k++) {
        points_read(&hull->points, hull->known + k, hull->offsets + k * dim);
        vector_add(dim, -1.0, hull->origin, hull->offsets + k * dim);
        if (!metric->matrix) {
            TRY(metric->apply(metric, hull->offsets + k * dim, hull->products + k * dim));
            TRY(context_poll(context));
        }
    }
    if (metric->matrix) {
        const Matrix matrix = matrix_dense(dim, dim, metric->matrix, dim);
        TRY(multiply(context, &matrix, count, hull->offsets, hull->products, dim));
    }
    const Matrix points = points_matrix(&hull->points, hull->known + count);
    TRY(multiply(context, &points, count, hull->products, hull->gram + hull->known * stride,
                 stride));
    for (Index k = 0; k < count; k++) {
        const Index i = hull->known++;
        const double *product = hull->products + k * dim;
        const double constant = hull->shift - vector_dot(dim, hull->origin, product);
        for (Index j = 0; j <= i; j++) {
            hull->gram[i * stride + j] += constant;
            hull->gram[j * stride + i] = hull->gram[i * stride + j];
        }
        double terms = hull->shift;
#pragma omp simd reduction(+ : terms)
        for (Index j = 0; j < dim; j++) {
            terms += (fabs(hull->offsets[k * dim + j]) + fabs(hull->origin[j])) * fabs(product[j]);
        }
        hull->gram[i * stride + i] += RIDGE * terms;
    }
    return context_poll(context);
}

static Code append(Hull *hull, const double *point, double weight) {
    Context *context = hull->points.context;
    if (hull->points.count == hull->capacity) {
        const Index capacity = index_min(2 * hull->capacity + MIN_POINTS, MAX_POINTS + 2);
        double *gram = NULL;
        RESERVE(context, gram, capacity * capacity);
        for (Index i = 0; i < hull->known; i++) {
            vector_copy(hull->known, hull->gram + i * hull->capacity, gram + i * capacity);
        }
        memory_release(context, hull->gram);
        hull->gram = gram;
        hull->capacity = capacity;
        RESERVE(context, hull->weights, capacity);
        RESERVE(context, hull->slopes, capacity);
        RESERVE(context, hull->kept, capacity);
    }
    for (Index j = 0; j < hull->points.dim; j++) {
        hull->least[j] = smaller(point[j], hull->least[j]);
        hull->most[j] = larger(point[j], hull->most[j]);
    }
    hull->weights[hull->points.count] = weight;
    return points_append(&hull->points, point);
}

/* out = the sum of the points with these weights, which rounding may not take past a bound. */
static Code combine(const Hull *hull, const double *weights, double *out) {
    const Matrix points = points_matrix(&hull->points, hull->points.count);
    TRY(matrix_multiply_transposed(hull->points.context, &points, ENTRIES, 1, weights, out));
    for (Index j = 0; j < hull->points.dim; j++) {
        out[j] = clamp(out[j], hull->least[j], hull->most[j]);
    }
    return OK;
}

/* Drops the points of no weight, except for the newest `spare` of them. */
static void drop_unused(Hull *hull, Index spare) {
    Index unused = 0;
    for (Index i = 0; i < hull->points.count; i++) {
        unused += hull->weights[i] == 0.0;
    }
    Index count = 0;
    Index known = 0;
    for (Index i = 0; i < hull->points.count; i++) {
        if (hull->weights[i] > 0.0 || unused-- <= spare) {
            known += i < hull->known;
            hull->weights[count] = hull->weights[i];
            hull->kept[count++] = i;
        }
    }
    for (Index i = 0; i < known; i++) {
        vector_gather((Subspace){known, hull->kept}, hull->gram + hull->kept[i] * hull->capacity,
                      hull->gram + i * hull->capacity);
    }
    points_keep(&hull->points, hull->kept, count);
    hull->known = known;
    hull->factored = false;
}

/* Replaces the lightest quarter of the points by their weighted mean. */
static Code merge_lightest(Hull *hull) {
    const Index count = hull->points.count;
    double *shares = hull->slopes;
    Index left = count / 4 + 2;
    vector_copy(count, hull->weights, shares);
    const double cut = select_largest(count, shares, count - left + 1);
    for (Index i = 0; i < count; i++) {
        shares[i] = hull->weights[i] <= cut && left-- > 0 ? hull->weights[i] : 0.0;
        hull->weights[i] -= shares[i];
    }
    const double total = vector_sum(count, shares);
    for (Index i = 0; i < count; i++) {
        shares[i] /= total;
    }
    TRY(combine(hull, shares, hull->offsets));
    drop_unused(hull, 0);
    return append(hull, hull->offsets, total);
}

/* Whether the points take up more than the given share of their budgets. */
static bool is_crowded(const Hull *hull, double share) {
    const Index count = hull->points.count;
    const double size = (double)points_size(&hull->points, 0, count);
    return count >= MIN_POINTS &&
           ((double)count >= share * MAX_POINTS || size >= share * POINT_BUDGET);
}

/* Unused points may serve again without a call of the oracle, but every round pays for them. */
static Code make_room(Hull *hull) {
    Index used = 0;
    for (Index i = 0; i < hull->points.count; i++) {
        used += hull->weights[i] > 0.0;
    }
    const Index spare = used / 8 + 8;
    if (is_crowded(hull, 1.0)) {
        drop_unused(hull, 0);
        while (is_crowded(hull, 0.95)) {
            TRY(merge_lightest(hull));
        }
    } else if (hull->points.count > used + 2 * spare) {
        drop_unused(hull, spare);
    }
    return OK;
}

/* Minimises over the hull, and moves x and the residual there. */
static Code correct(Hull *hull) {
    const Quadratic *q = hull->q;
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    const Index count = hull->points.count;
    while (hull->known < count) {
        TRY(extend_gram(hull, index_min(count - hull->known, block_size(dim))));
    }
    const Matrix points = points_matrix(&hull->points, count);
    TRY(matrix_multiply(context, &points, ENTRIES, 1, q->residual, hull->slopes));
    const double here = vector_dot(dim, q->residual, q->x);
    for (Index i = 0; i < count; i++) {
        hull->slopes[i] -= here;
    }
    Knapsack simplex = {.set = set_new(context, count, NULL), .rule = SUM_EQUAL, .total = 1.0};
    simplex.set.common_lower = 0.0;
    TRY(active_set_solve(&hull->active_set, &simplex, hull->gram, hull->capacity, hull->factored,
                         hull->weights, hull->slopes));
    hull->factored = true;
    TRY(combine(hull, hull->weights, q->x));
    vector_subtract(dim, q->x, hull->origin, hull->offsets);
    TRY(q->metric->apply(q->metric, hull->offsets, q->residual));
    vector_add(dim, 1.0, hull->first_residual, q->residual);
    return OK;
}

/* Asks the oracle at the given share of the way from x to the centre. `*gain` is the slope from its
 * answer up to x: at a share of zero the gap, and otherwise no more than that. */
static Code ask(Hull *hull, double share, double *gain) {
    const Quadratic *q = hull->q;
    const Index dim = q->set->dim;
    double *residual = hull->query + dim;
    vector_copy(dim, q->x, hull->query);
    vector_copy(dim, q->residual, residual);
    vector_approach(2 * dim, share, hull->centre, hull->query);
    TRY(set_lmo(q->set, residual, q->vertex));
    const double value = 0.5 * (vector_slope(dim, residual, hull->query, hull->origin) +
                                vector_slope(dim, hull->first_residual, hull->query, hull->origin));
    const double bound = value - vector_slope(dim, residual, hull->query, q->vertex);
    if (bound > hull->bound) {
        hull->bound = bound;
        vector_copy(2 * dim, hull->query, hull->centre);
    }
    *gain = vector_slope(dim, q->residual, q->x, q->vertex);
    return OK;
}

static Code create(const Quadratic *q, Hull **out) {
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    Hull *hull = NULL;
    RESERVE(context, hull, 1);
    RESERVE(context, hull->origin, (9 + 2 * block_size(dim)) * dim);
    hull->first_residual = hull->origin + dim;
    hull->answer = hull->first_residual + dim;
    hull->least = hull->answer + dim;
    hull->most = hull->least + dim;
    hull->centre = hull->most + dim;
    hull->query = hull->centre + 2 * dim;
    hull->offsets = hull->query + 2 * dim;
    hull->products = hull->offsets + block_size(dim) * dim;
    Index nonzero = 0;
    for (Index j = 0; j < dim; j++) {
        nonzero += q->vertex[j] != 0.0;
    }
    hull->points = (Points){.context = context, .dim = dim, .sparse = nonzero < dim / 8};
    *out = hull;
    return OK;
}

/* Writes x as a combination of the points: as it was left, or else as a point of its own. */
static Code begin(Hull *hull, const Quadratic *q, double gap) {
    const Index dim = q->set->dim;
    hull->q = q;
    hull->known = 0;
    hull->factored = false;
    hull->bound = -gap;
    vector_copy(dim, q->x, hull->origin);
    vector_copy(dim, q->residual, hull->first_residual);
    vector_copy(2 * dim, hull->origin, hull->centre);
    if (hull->points.count == 0 || q->term->resized) {
        hull->points.count = 0;
        q->term->resized = false;
        vector_copy(dim, q->vertex, hull->least);
        vector_copy(dim, q->vertex, hull->most);
    }
    if (hull->points.count == 0 || !vector_equal(dim, q->x, hull->answer)) {
        vector_fill(hull->points.count, 0.0, hull->weights);
        TRY(append(hull, q->x, 1.0));
    }
    /* The shift should be of the size of the entries, and the first vertex shows that size. */
    vector_subtract(dim, q->vertex, q->x, hull->offsets);
    TRY(q->metric->apply(q->metric, hull->offsets, hull->products));
    hull->shift = larger(vector_dot(dim, hull->offsets, hull->products), DBL_MIN);
    return OK;
}

Code simplicial_decomposition_solve(const Quadratic *q, bool *solved) {
    double gain = 0.0;
    TRY(quadratic_gap(q, &gain));
    if (gain <= q->tolerance) {
        return OK;
    }
    if (!q->term->hull) {
        TRY(create(q, &q->term->hull));
    }
    Hull *hull = q->term->hull;
    TRY(begin(hull, q, gain));
    const Index max_rounds = 100 + 4 * index_min(q->set->dim, MAX_POINTS);
    for (Index round = 0, idle = 0; gain > q->tolerance && idle < MAX_IDLE_ROUNDS; round++) {
        if (round == max_rounds) {
            *solved = false;
            break;
        }
        TRY(make_room(hull));
        TRY(append(hull, q->vertex, 0.0));
        TRY(correct(hull));
        /* A vertex that promised a gain and got no weight shows that rounding has taken over. */
        idle = hull->weights[hull->points.count - 1] > DBL_EPSILON ? 0 : idle + 1;
        const bool smooth = idle == 0 && round > 0;
        TRY(ask(hull, smooth ? SMOOTHING : 0.0, &gain));
        if (smooth && gain <= q->tolerance) {
            TRY(ask(hull, 0.0, &gain));
        }
    }
    vector_copy(q->set->dim, q->x, hull->answer);
    return OK;
}
