/* The transportation polytope: matrices that are not negative, with given sums of their rows and of
 * their columns. The Birkhoff polytope is the square one whose sums are all 1, and its vertices are
 * the permutations. */
#include "sets/constructors.h"

#include "base/memory.h"
#include "sets/transport/assignment.h"
#include "sets/transport/network_simplex.h"
#include "sets/transport/projection.h"

typedef struct {
    Set set;
    Margins margins;
    /* Each is made when it is first needed. */
    Network *network;
    Index *owners;
    double *potentials;
    Projector *projector;
} Transport;

static Code cheapest_plan(Set *set, const double *direction, double *vertex) {
    Transport *t = (Transport *)set;
    TRY(t->network ? OK : network_create(set->context, &t->margins, &t->network));
    set_normalise(set, direction, vertex);
    return network_solve(t->network, vertex);
}

static Code cheapest_permutation(Set *set, const double *direction, double *vertex) {
    Transport *t = (Transport *)set;
    const Index n = t->margins.rows;
    if (!t->potentials) {
        RESERVE(set->context, t->owners, n);
        RESERVE(set->context, t->potentials, n);
    }
    set_normalise(set, direction, vertex);
    TRY(assignment_solve(set->context, n, vertex, t->potentials, t->owners));
    vector_fill(set->dim, 0.0, vertex);
    for (Index j = 0; j < n; j++) {
        vertex[t->owners[j] * n + j] = 1.0;
    }
    return OK;
}

static Code need_projector(Transport *t) {
    return t->projector ? OK : projector_create(t->set.context, &t->margins, &t->projector);
}

static Code project(Set *set, const double *weights, double *x) {
    Transport *t = (Transport *)set;
    TRY(need_projector(t));
    for (Index j = 0; j < set->dim; j++) {
        x[j] = larger(x[j], -DBL_MAX);
    }
    return projector_project(t->projector, weights, NULL, x);
}

static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    Transport *t = (Transport *)set;
    TRY(need_projector(t));
    for (Index j = 0; j < set->dim; j++) {
        trial[j] = x[j] > 0.0 ? trial[j] : -INFINITY;
    }
    return projector_project(t->projector, weights, x, trial);
}

static void describe_face(const Set *set, const double *x, Face *face) {
    face->constrained = false;
    face->count = 0;
    for (Index j = 0; j < set->dim; j++) {
        if (x[j] > 0.0) {
            face->free[face->count++] = j;
            face->low[j] = 0.0;
            face->high[j] = INFINITY;
        }
    }
}

static Code remove_normals(Set *set, const double *weights, const double *x, bool again,
                           double *g) {
    Transport *t = (Transport *)set;
    TRY(need_projector(t));
    return projector_remove_normals(t->projector, weights, x, again, g);
}

/* The weights of an entropy span as many orders as its plan. This keeps products of them finite. */
static void adapt_weights(const Set *set, double *weights) {
    const double least = 1e-30 * vector_largest(set->dim, weights);
    for (Index j = 0; j < set->dim; j++) {
        weights[j] = larger(weights[j], least);
    }
}

static const Projection projection = {project, adapt_weights, true};
static const Faces faces = {describe_face, retract, remove_normals};

/* The set, with room for its sums. */
static Code create(Context *context, Index rows, Index columns, double **sums, Transport **out) {
    Transport *t = NULL;
    RESERVE(context, t, 1);
    RESERVE(context, *sums, rows + columns);
    *t = (Transport){set_new(context, rows * columns, cheapest_plan),
                     .margins = {rows, columns, *sums}};
    t->set.common_lower = 0.0;
    t->set.projection = &projection;
    t->set.faces = &faces;
    *out = t;
    return OK;
}

Code transport_create(Context *context, Index rows, const double *row_sums, Index columns,
                      const double *column_sums, Set **out) {
    Transport *t = NULL;
    double *sums = NULL;
    double *upper = NULL;
    double *centre = NULL;
    TRY(create(context, rows, columns, &sums, &t));
    vector_copy(rows, row_sums, sums);
    vector_copy(columns, column_sums, sums + rows);
    const double total = vector_sum(rows, row_sums);
    bool sound = fabs(total - vector_sum(columns, column_sums)) <= SUM_ERROR * total;
    for (Index k = 0; k < rows + columns; k++) {
        sound = sound && sums[k] >= 0.0;
    }
    if (!sound || !isfinite(total)) {
        return FAIL(context, ERROR_INPUT, "the sums must not be negative, and have one total");
    }
    RESERVE(context, upper, t->set.dim);
    RESERVE(context, centre, t->set.dim);
    for (Index i = 0; i < rows; i++) {
        const double share = total > 0.0 ? row_sums[i] / total : 0.0;
        for (Index j = 0; j < columns; j++) {
            upper[i * columns + j] = smaller(row_sums[i], column_sums[j]);
            centre[i * columns + j] = smaller(share * column_sums[j], row_sums[i]);
        }
    }
    /* Two points' squares add up to no more than twice those of either side's sums. */
    t->set.diameter = sqrt(2.0 * smaller(vector_dot(rows, row_sums, row_sums),
                                         vector_dot(columns, column_sums, column_sums)));
    t->set.upper = upper;
    t->set.centre = centre;
    *out = &t->set;
    return OK;
}

Code birkhoff_create(Context *context, Index dim, Set **out) {
    const Index n = (Index)round(sqrt((double)dim));
    if (n * n != dim) {
        return FAIL(context, ERROR_INPUT, "a doubly stochastic matrix must be square");
    }
    Transport *t = NULL;
    double *sums = NULL;
    TRY(create(context, n, n, &sums, &t));
    vector_fill(2 * n, 1.0, sums);
    t->set.lmo = cheapest_permutation;
    t->set.diameter = n > 1 ? sqrt(2.0 * (double)n) : 0.0;
    t->set.common_upper = 1.0;
    *out = &t->set;
    return OK;
}
