/* Fully corrective CondG for a set known only through its oracle: keep the points that it has
 * returned, add its next answer, and minimise over their convex hull. The points stay with the term
 * from one subproblem to the next. */
#include "condg/inner_solvers.h"

#include "base/memory.h"
#include "condg/hull/hull.h"
#include "linalg/matrix/products.h"
#include "sets/constraints.h"

enum { MAX_IDLE_ROUNDS = 3 };
/* The oracle is asked at this share of the way from x to the point that gave the best lower bound
 * on q. Residuals at x alone zigzag: on a curved set they take 2 to 4 times the calls. */
static const double SMOOTHING = 0.6;

typedef struct Decomposition {
    const Quadratic *q;
    Hull hull;
    double shift; /* of its Gram matrix */

    double *origin, *first_residual; /* x and its residual when the call began */
    double *answer;                  /* x when the last call ended */
    double *centre, *query, bound;   /* each a point and then its residual */
} Decomposition;

/* Fills in the Gram matrix for the next point. */
static Code extend_gram(Decomposition *d) {
    const Quadratic *q = d->q;
    const Index dim = q->set->dim;
    const Index i = d->hull.known;
    double *row = d->hull.gram + i * d->hull.capacity;
    vertices_read(&d->hull.vertices, i, q->move);
    vector_add(dim, -1.0, d->origin, q->move);
    TRY(q->metric->apply(q->metric, q->move, q->product));
    const Matrix vertices = vertices_matrix(&d->hull.vertices, i + 1);
    TRY(matrix_multiply(q->set->context, &vertices, ENTRIES, 1, q->product, row));
    const double constant = d->shift - vector_dot(dim, d->origin, q->product);
    for (Index j = 0; j <= i; j++) {
        row[j] += constant;
        d->hull.gram[j * d->hull.capacity + i] = row[j];
    }
    double terms = d->shift;
#pragma omp simd reduction(+ : terms)
    for (Index j = 0; j < dim; j++) {
        terms += (fabs(q->move[j]) + fabs(d->origin[j])) * fabs(q->product[j]);
    }
    row[i] += HULL_RIDGE * terms;
    d->hull.known++;
    return context_poll(q->set->context);
}

/* Minimises over the convex hull of the points, and moves x and the residual there. */
static Code correct(Decomposition *d) {
    const Quadratic *q = d->q;
    const Index dim = q->set->dim;
    while (d->hull.known < d->hull.vertices.count) {
        TRY(extend_gram(d));
    }
    TRY(hull_slopes(&d->hull, q->residual, q->x, d->hull.slopes));
    TRY(hull_minimise(&d->hull, q->x));
    vector_subtract(dim, q->x, d->origin, q->move);
    TRY(q->metric->apply(q->metric, q->move, q->residual));
    vector_add(dim, 1.0, d->first_residual, q->residual);
    return OK;
}

/* Asks the oracle at the given share of the way from x to the centre. `*gain` is the slope from its
 * answer up to x: at a share of zero the gap, and otherwise no more than that. */
static Code ask(Decomposition *d, double share, double *gain) {
    const Quadratic *q = d->q;
    const Index dim = q->set->dim;
    double *residual = d->query + dim;
    vector_copy(dim, q->x, d->query);
    vector_copy(dim, q->residual, residual);
    vector_approach(2 * dim, share, d->centre, d->query);
    TRY(term_lmo(q->term, residual, q->x, q->vertex));
    const double value = 0.5 * (vector_slope(dim, residual, d->query, d->origin) +
                                vector_slope(dim, d->first_residual, d->query, d->origin));
    const double bound = value - vector_slope(dim, residual, d->query, q->vertex);
    if (bound > d->bound) {
        d->bound = bound;
        vector_copy(2 * dim, d->query, d->centre);
    }
    *gain = vector_slope(dim, q->residual, q->x, q->vertex);
    return OK;
}

static Code create(const Quadratic *q, Decomposition **out) {
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    Decomposition *d = NULL;
    RESERVE(context, d, 1);
    RESERVE(context, d->origin, 7 * dim);
    d->first_residual = d->origin + dim;
    d->answer = d->first_residual + dim;
    d->centre = d->answer + dim;
    d->query = d->centre + 2 * dim;
    *out = d;
    return OK;
}

/* Writes x as a combination of the points: as it was left, or else as a point of its own. */
static Code begin(Decomposition *d, const Quadratic *q, double gap) {
    const Index dim = q->set->dim;
    d->q = q;
    d->hull.known = 0;
    d->hull.factored = false;
    d->bound = -gap;
    vector_copy(dim, q->x, d->origin);
    vector_copy(dim, q->residual, d->first_residual);
    vector_copy(2 * dim, d->origin, d->centre);
    if (d->hull.vertices.count == 0 || q->term->resized) {
        TRY(hull_clear(&d->hull, q->set->context, dim, q->vertex));
        q->term->resized = false;
    }
    if (d->hull.vertices.count == 0 || !vector_equal(dim, q->x, d->answer)) {
        TRY(hull_anchor(&d->hull, q->x));
    }
    /* The shift should be of the size of the entries, and the first vertex shows that size. */
    vector_subtract(dim, q->vertex, q->x, q->move);
    TRY(q->metric->apply(q->metric, q->move, q->product));
    d->shift = larger(vector_dot(dim, q->move, q->product), DBL_MIN);
    return OK;
}

Code simplicial_decomposition(Quadratic *q, bool *solved) {
    double gain = 0.0;
    TRY(quadratic_gap(q, &gain));
    if (gain <= q->tolerance) {
        return OK;
    }
    if (!q->term->decomposition) {
        TRY(create(q, &q->term->decomposition));
    }
    Decomposition *d = q->term->decomposition;
    TRY(begin(d, q, gain));
    const Index max_rounds = 100 + 4 * index_min(q->set->dim, HULL_MAX_POINTS);
    for (Index round = 0, idle = 0; gain > q->tolerance && idle < MAX_IDLE_ROUNDS; round++) {
        if (round == max_rounds) {
            *solved = false;
            break;
        }
        TRY(hull_make_room(&d->hull, q->move));
        TRY(hull_append(&d->hull, q->vertex, 0.0));
        TRY(correct(d));
        /* A vertex that promised a gain and got no weight shows that rounding has taken over. */
        idle = d->hull.weights[d->hull.vertices.count - 1] > DBL_EPSILON ? 0 : idle + 1;
        const bool smooth = idle == 0 && round > 0;
        TRY(ask(d, smooth ? SMOOTHING : 0.0, &gain));
        if (smooth && gain <= q->tolerance) {
            TRY(ask(d, 0.0, &gain));
        }
    }
    vector_copy(q->set->dim, q->x, d->answer);
    return OK;
}

Code mended_decomposition(Quadratic *q, bool *solved) {
    vector_copy(q->set->dim, q->x, q->trial);
    Code code = simplicial_decomposition(q, solved);
    code = code == OK ? q->set->constraints->mend(q->set, q->x) : code;
    if (code != OK) {
        vector_copy(q->set->dim, q->trial, q->x);
    }
    return code;
}
