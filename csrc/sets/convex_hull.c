/* The oracle of a convex hull tries every point. */
#include "sets/constructors.h"

#include "base/memory.h"
#include "linalg/matrix/products.h"

typedef struct {
    Set set;
    Matrix points;
    double *products;
} ConvexHull;

static Code lmo(Set *set, const double *direction, double *vertex) {
    const ConvexHull *hull = (ConvexHull *)set;
    set_normalise(set, direction, vertex);
    TRY(matrix_multiply(set->context, &hull->points, ENTRIES, 1, vertex, hull->products));
    Index best = 0;
    for (Index i = 1; i < hull->points.rows; i++) {
        best = hull->products[i] < hull->products[best] ? i : best;
    }
    vector_copy(set->dim, (const double *)hull->points.values + best * set->dim, vertex);
    return OK;
}

Code convex_hull_create(Context *context, Index dim, Index count, const double *points, Set **out) {
    ConvexHull *hull = NULL;
    RESERVE(context, hull, 1);
    *hull = (ConvexHull){set_new(context, dim, lmo), matrix_dense(count, dim, points, dim), NULL};
    RESERVE(context, hull->products, count);
    *out = &hull->set;
    return OK;
}
