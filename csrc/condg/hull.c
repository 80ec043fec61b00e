/* Fully corrective CondG for a set known only through its oracle: keep the points that it has
 * returned, add its answer to the current residual, and minimise over their convex hull. */
#include "base/memory.h"
#include "condg/corrective.h"
#include "linalg/blas.h"
#include "linalg/matrix.h"

/* The points may fill this many doubles (160 MB), and their Gram matrix as many again. */
static const double POINT_BUDGET = 2e7;
enum { MIN_POINTS = 8, MAX_POINTS = 2600, BLOCK = 32, MAX_IDLE_ROUNDS = 3 };

typedef struct Hull {
    const Quadratic *q;
    Index count, capacity;
    double *points, *weights; /* x is the weighted sum of the points */
    /* gram[i][j] = (p_i - origin)' M (p_j - origin) + shift. On the simplex of weights the shift
     * changes nothing, and it makes the matrix definite when the points are affinely independent.
     */
    double *gram, shift;
    double *slopes; /* of q towards each point */
    double *origin, *first_residual, *answer;
    double *block;
    struct ActiveSet *active_set;
} Hull;

static Index most_points(Index dim) {
    return (Index)clamp(smaller(POINT_BUDGET / (double)dim, 2.0 * (double)dim + 8.0), MIN_POINTS,
                        MAX_POINTS);
}

/* Fills the Gram matrix for the points from `first` on. */
static Code extend_gram(Hull *hull, Index first) {
    const Quadratic *q = hull->q;
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    const Index stride = hull->capacity;
    const Index block = index_min(BLOCK, most_points(dim) / 4);
    RESERVE(context, hull->block, (index_min(block, hull->count - first) + 1) * dim);
    for (Index start = first; start < hull->count; start += block) {
        const Index end = index_min(start + block, hull->count);
        double *products = hull->block + dim;
        for (Index i = start; i < end; i++) {
            vector_subtract(dim, hull->points + i * dim, hull->origin, hull->block);
            TRY(q->metric->apply(q->metric, hull->block, products + (i - start) * dim));
        }
        double *rows = hull->gram + start * stride;
        if (end - start == 1) {
            const Matrix points = matrix_dense(end, dim, hull->points, dim);
            TRY(matrix_multiply(context, &points, ENTRIES, 1, products, rows));
        } else {
            TRY(blas_gemm(context, 'T', 'N', end, end - start, dim, 1.0, hull->points, dim,
                          products, dim, 0.0, rows, stride));
        }
        for (Index i = start; i < end; i++) {
            const double offset = vector_dot(dim, hull->origin, products + (i - start) * dim);
            for (Index j = 0; j <= i; j++) {
                hull->gram[i * stride + j] += hull->shift - offset;
                hull->gram[j * stride + i] = hull->gram[i * stride + j];
            }
        }
    }
    return OK;
}

static Code append(Hull *hull, const double *point, double weight) {
    Context *context = hull->q->set->context;
    const Index dim = hull->q->set->dim;
    if (hull->count == hull->capacity) {
        const Index capacity = index_min(2 * hull->capacity + MIN_POINTS, most_points(dim) + 1);
        double *gram = NULL;
        RESERVE(context, gram, capacity * capacity);
        for (Index i = 0; i < hull->count; i++) {
            vector_copy(hull->count, hull->gram + i * hull->capacity, gram + i * capacity);
        }
        memory_release(context, hull->gram);
        hull->gram = gram;
        hull->capacity = capacity;
        RESERVE(context, hull->points, capacity * dim);
        RESERVE(context, hull->weights, capacity);
        RESERVE(context, hull->slopes, capacity);
    }
    vector_copy(dim, point, hull->points + hull->count * dim);
    hull->weights[hull->count++] = weight;
    return OK;
}

/* Drops the points of no weight. If too many remain, merges the lightest in pairs. */
static void prune(Hull *hull) {
    const Index dim = hull->q->set->dim;
    double *weights = hull->weights;
    Index alive = 0;
    for (Index i = 0; i < hull->count; i++) {
        alive += weights[i] > 0.0;
    }
    for (; alive > most_points(dim) - most_points(dim) / 8 - 1; alive--) {
        Index pair[2] = {-1, -1};
        for (int turn = 0; turn < 2; turn++) {
            for (Index i = 0; i < hull->count; i++) {
                if (weights[i] > 0.0 && i != pair[0] &&
                    (pair[turn] < 0 || weights[i] < weights[pair[turn]])) {
                    pair[turn] = i;
                }
            }
        }
        weights[pair[1]] += weights[pair[0]];
        vector_approach(dim, weights[pair[0]] / weights[pair[1]], hull->points + pair[0] * dim,
                        hull->points + pair[1] * dim);
        weights[pair[0]] = 0.0;
    }
    Index kept = 0;
    for (Index i = 0; i < hull->count; i++) {
        if (weights[i] > 0.0) {
            vector_copy(dim, hull->points + i * dim, hull->points + kept * dim);
            weights[kept++] = weights[i];
        }
    }
    hull->count = kept;
}

/* Minimises over the hull, and moves x and the residual there. */
static Code correct(Hull *hull, bool resume) {
    const Quadratic *q = hull->q;
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    const Matrix points = matrix_dense(hull->count, dim, hull->points, dim);
    TRY(matrix_multiply(context, &points, ENTRIES, 1, q->residual, hull->slopes));
    const double here = vector_dot(dim, q->residual, q->x);
    for (Index i = 0; i < hull->count; i++) {
        hull->slopes[i] -= here;
    }
    Knapsack simplex = {
        .set = set_new(context, hull->count, NULL), .rule = SUM_EQUAL, .total = 1.0};
    simplex.set.common_lower = 0.0;
    TRY(active_set_solve(&hull->active_set, &simplex, hull->gram, hull->capacity, resume,
                         hull->weights, hull->slopes));
    TRY(matrix_multiply_transposed(context, &points, ENTRIES, 1, hull->weights, q->x));
    vector_subtract(dim, q->x, hull->origin, hull->block);
    TRY(q->metric->apply(q->metric, hull->block, q->residual));
    vector_add(dim, 1.0, hull->first_residual, q->residual);
    return OK;
}

/* Writes x as a combination of the points: as it was left, or else as a point of its own. */
static Code begin(Hull *hull) {
    const Quadratic *q = hull->q;
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    RESERVE(context, hull->origin, 3 * dim);
    hull->first_residual = hull->origin + dim;
    hull->answer = hull->first_residual + dim;
    vector_copy(dim, q->x, hull->origin);
    vector_copy(dim, q->residual, hull->first_residual);
    prune(hull);
    if (hull->count == 0 || !vector_equal(dim, q->x, hull->answer)) {
        vector_fill(hull->count, 0.0, hull->weights);
        TRY(append(hull, q->x, 1.0));
    }
    /* The shift should be of the size of the entries, and the first vertex shows that size. */
    RESERVE(context, hull->block, 2 * dim);
    vector_subtract(dim, q->vertex, q->x, hull->block);
    TRY(q->metric->apply(q->metric, hull->block, hull->block + dim));
    hull->shift = larger(vector_dot(dim, hull->block, hull->block + dim), DBL_MIN);
    return OK;
}

Code hull_solve(Hull **state, const Quadratic *q, bool *solved) {
    const Index dim = q->set->dim;
    RESERVE(q->set->context, *state, 1);
    Hull *hull = *state;
    hull->q = q;
    double gap = 0.0;
    TRY(quadratic_gap(q, &gap));
    if (gap <= q->tolerance) {
        return OK;
    }
    TRY(begin(hull));
    Index known = 0; /* points whose Gram entries are up to date */
    Index idle = 0;
    for (Index round = 0; gap > q->tolerance && idle < MAX_IDLE_ROUNDS; round++) {
        if (round == 100 + 2 * most_points(dim)) {
            *solved = false;
            break;
        }
        if (hull->count >= most_points(dim)) {
            prune(hull);
            known = 0;
        }
        TRY(append(hull, q->vertex, 0.0));
        TRY(extend_gram(hull, known));
        TRY(correct(hull, known > 0));
        known = hull->count;
        /* A vertex that promised a gain and got no weight shows that rounding has taken over. */
        idle = hull->weights[hull->count - 1] > DBL_EPSILON ? 0 : idle + 1;
        TRY(quadratic_gap(q, &gap));
    }
    vector_copy(dim, q->x, hull->answer);
    return OK;
}
