/* The points of a simplicial decomposition: how they come and go, and the step among them. */
#include "condg/hull/hull.h"

#include "base/memory.h"
#include "condg/active_set.h"
#include "linalg/matrix/products.h"
#include "linalg/select.h"

/* The points may fill this many doubles (96 MB), or else number MIN_POINTS. */
enum { BUDGET = 12000000, MIN_POINTS = 8 };
/* Up to this many dimensions, enough unused points are kept to surround an anchor. */
enum { SURROUNDED = 32 };
/* A mean of equal numbers may be off by this many units in the last place. */
static const double ULPS = 3.0;

Code hull_clear(Hull *hull, Context *context, Index dim, const double *vertex) {
    vertices_clear(&hull->vertices, context, dim, vertex);
    hull->known = 0;
    hull->factored = false;
    RESERVE(context, hull->least, dim);
    RESERVE(context, hull->most, dim);
    vector_copy(dim, vertex, hull->least);
    vector_copy(dim, vertex, hull->most);
    return OK;
}

Code hull_append(Hull *hull, const double *point, double weight) {
    Context *context = hull->vertices.context;
    if (hull->vertices.count == hull->capacity) {
        const Index capacity = index_min(2 * hull->capacity + MIN_POINTS, HULL_MAX_POINTS + 2);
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
    for (Index j = 0; j < hull->vertices.dim; j++) {
        hull->least[j] = smaller(point[j], hull->least[j]);
        hull->most[j] = larger(point[j], hull->most[j]);
    }
    hull->weights[hull->vertices.count] = weight;
    return vertices_append(&hull->vertices, point);
}

Code hull_anchor(Hull *hull, const double *x) {
    vector_fill(hull->vertices.count, 0.0, hull->weights);
    hull->factored = false;
    return hull_append(hull, x, 1.0);
}

/* out = the sum of the points with these weights, which rounding may not take off a bound. */
static Code combine(const Hull *hull, const double *weights, double *out) {
    const Matrix vertices = vertices_matrix(&hull->vertices, hull->vertices.count);
    TRY(matrix_multiply_transposed(hull->vertices.context, &vertices, ENTRIES, 1, weights, out));
    for (Index j = 0; j < hull->vertices.dim; j++) {
        const double rounding = ULPS * DBL_EPSILON * fabs(out[j]);
        if (out[j] - hull->least[j] <= rounding || hull->most[j] - out[j] <= rounding) {
            const bool low = out[j] - hull->least[j] < hull->most[j] - out[j];
            out[j] = low ? hull->least[j] : hull->most[j];
        }
    }
    return OK;
}

/* Drops the points of no weight, except for the newest `spare` of them. */
static void drop_unused(Hull *hull, Index spare) {
    Index unused = 0;
    for (Index i = 0; i < hull->vertices.count; i++) {
        unused += hull->weights[i] == 0.0;
    }
    Index count = 0;
    Index known = 0;
    for (Index i = 0; i < hull->vertices.count; i++) {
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
    vertices_keep(&hull->vertices, hull->kept, count);
    hull->known = known;
    hull->factored = false;
}

/* Replaces the lightest quarter of the points by their weighted mean. */
static Code merge_lightest(Hull *hull, double *scratch) {
    const Index count = hull->vertices.count;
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
    TRY(combine(hull, shares, scratch));
    drop_unused(hull, 0);
    return hull_append(hull, scratch, total);
}

/* Whether the points take up more than the given share of their budgets. */
static bool is_crowded(const Hull *hull, double share) {
    const Index count = hull->vertices.count;
    const double size = (double)vertices_size(&hull->vertices);
    return count >= MIN_POINTS &&
           ((double)count >= share * HULL_MAX_POINTS || size >= share * BUDGET);
}

/* Unused points may serve again without a call of the oracle, but every round pays for them. */
Code hull_make_room(Hull *hull, double *scratch) {
    Index used = 0;
    for (Index i = 0; i < hull->vertices.count; i++) {
        used += hull->weights[i] > 0.0;
    }
    const Index spare = used / 8 + 8 + (hull->vertices.dim <= SURROUNDED ? hull->vertices.dim : 0);
    if (is_crowded(hull, 1.0)) {
        drop_unused(hull, 0);
        while (is_crowded(hull, 0.95)) {
            TRY(merge_lightest(hull, scratch));
        }
    } else if (hull->vertices.count > used + 2 * spare) {
        drop_unused(hull, spare);
    }
    return OK;
}

Code hull_slopes(const Hull *hull, const double *direction, const double *x, double *out) {
    const Matrix vertices = vertices_matrix(&hull->vertices, hull->vertices.count);
    TRY(matrix_multiply(hull->vertices.context, &vertices, ENTRIES, 1, direction, out));
    const double here = vector_dot(vertices.columns, direction, x);
    for (Index i = 0; i < vertices.rows; i++) {
        out[i] -= here;
    }
    return OK;
}

Code hull_minimise(Hull *hull, double *x) {
    Knapsack simplex = {.set = set_new(hull->vertices.context, hull->vertices.count, NULL),
                        .rule = SUM_EQUAL,
                        .total = 1.0};
    simplex.set.common_lower = 0.0;
    TRY(active_set_minimise(&hull->active_set, &simplex, hull->gram, hull->capacity, hull->factored,
                            hull->weights, hull->slopes));
    hull->factored = true;
    return combine(hull, hull->weights, x);
}
