/* Fully corrective CondG for a set known only through its oracle: keep the points that it has
 * returned, add its next answer, and minimise over their convex hull. The points stay with the term
 * from one subproblem to the next. */
#include "condg/inner_solvers.h"

#include "base/memory.h"
#include "condg/active_set.h"
#include "condg/vertices.h"
#include "linalg/select.h"
#include "linalg/matrix/products.h"
#include "sets/constraints.h"

/* The points may fill this many doubles (96 MB), or else number MIN_VERTICES. */
enum { VERTEX_BUDGET = 12000000, MIN_VERTICES = 8, MAX_VERTICES = 2600 };
enum { MAX_IDLE_ROUNDS = 3 };
/* Vertices may be affinely dependent. This share of the terms of each diagonal entry outweighs
 * their rounding, and only damps the steps, since the slopes come from the residual itself. */
static const double RIDGE = 2e-14;
/* The oracle is asked at this share of the way from x to the point that gave the best lower bound
 * on q. Residuals at x alone zigzag: on a curved set they take 2 to 4 times the calls. */
static const double SMOOTHING = 0.6;

typedef struct Decomposition {
    const Quadratic *q;
    Vertices vertices;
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
} Decomposition;

/* Fills in the Gram matrix for the next point. */
static Code extend_gram(Decomposition *d) {
    const Quadratic *q = d->q;
    const Index dim = q->set->dim;
    const Index i = d->known;
    double *row = d->gram + i * d->capacity;
    vertices_read(&d->vertices, i, q->move);
    vector_add(dim, -1.0, d->origin, q->move);
    TRY(q->metric->apply(q->metric, q->move, q->product));
    const Matrix vertices = vertices_matrix(&d->vertices, i + 1);
    TRY(matrix_multiply(q->set->context, &vertices, ENTRIES, 1, q->product, row));
    const double constant = d->shift - vector_dot(dim, d->origin, q->product);
    for (Index j = 0; j <= i; j++) {
        row[j] += constant;
        d->gram[j * d->capacity + i] = row[j];
    }
    double terms = d->shift;
#pragma omp simd reduction(+ : terms)
    for (Index j = 0; j < dim; j++) {
        terms += (fabs(q->move[j]) + fabs(d->origin[j])) * fabs(q->product[j]);
    }
    row[i] += RIDGE * terms;
    d->known++;
    return context_poll(q->set->context);
}

static Code append(Decomposition *d, const double *point, double weight) {
    Context *context = d->vertices.context;
    if (d->vertices.count == d->capacity) {
        const Index capacity = index_min(2 * d->capacity + MIN_VERTICES, MAX_VERTICES + 2);
        double *gram = NULL;
        RESERVE(context, gram, capacity * capacity);
        for (Index i = 0; i < d->known; i++) {
            vector_copy(d->known, d->gram + i * d->capacity, gram + i * capacity);
        }
        memory_release(context, d->gram);
        d->gram = gram;
        d->capacity = capacity;
        RESERVE(context, d->weights, capacity);
        RESERVE(context, d->slopes, capacity);
        RESERVE(context, d->kept, capacity);
    }
    for (Index j = 0; j < d->vertices.dim; j++) {
        d->least[j] = smaller(point[j], d->least[j]);
        d->most[j] = larger(point[j], d->most[j]);
    }
    d->weights[d->vertices.count] = weight;
    return vertices_append(&d->vertices, point);
}

/* out = the sum of the points with these weights, which rounding may not take past a bound. */
static Code combine(const Decomposition *d, const double *weights, double *out) {
    const Matrix vertices = vertices_matrix(&d->vertices, d->vertices.count);
    TRY(matrix_multiply_transposed(d->vertices.context, &vertices, ENTRIES, 1, weights, out));
    for (Index j = 0; j < d->vertices.dim; j++) {
        out[j] = clamp(out[j], d->least[j], d->most[j]);
    }
    return OK;
}

/* Drops the points of no weight, except for the newest `spare` of them. */
static void drop_unused(Decomposition *d, Index spare) {
    Index unused = 0;
    for (Index i = 0; i < d->vertices.count; i++) {
        unused += d->weights[i] == 0.0;
    }
    Index count = 0;
    Index known = 0;
    for (Index i = 0; i < d->vertices.count; i++) {
        if (d->weights[i] > 0.0 || unused-- <= spare) {
            known += i < d->known;
            d->weights[count] = d->weights[i];
            d->kept[count++] = i;
        }
    }
    for (Index i = 0; i < known; i++) {
        vector_gather((Subspace){known, d->kept}, d->gram + d->kept[i] * d->capacity,
                      d->gram + i * d->capacity);
    }
    vertices_keep(&d->vertices, d->kept, count);
    d->known = known;
    d->factored = false;
}

/* Replaces the lightest quarter of the points by their weighted mean. */
static Code merge_lightest(Decomposition *d) {
    const Index count = d->vertices.count;
    double *shares = d->slopes;
    Index left = count / 4 + 2;
    vector_copy(count, d->weights, shares);
    const double cut = select_largest(count, shares, count - left + 1);
    for (Index i = 0; i < count; i++) {
        shares[i] = d->weights[i] <= cut && left-- > 0 ? d->weights[i] : 0.0;
        d->weights[i] -= shares[i];
    }
    const double total = vector_sum(count, shares);
    for (Index i = 0; i < count; i++) {
        shares[i] /= total;
    }
    TRY(combine(d, shares, d->q->move));
    drop_unused(d, 0);
    return append(d, d->q->move, total);
}

/* Whether the points take up more than the given share of their budgets. */
static bool is_crowded(const Decomposition *d, double share) {
    const Index count = d->vertices.count;
    const double size = (double)vertices_size(&d->vertices);
    return count >= MIN_VERTICES &&
           ((double)count >= share * MAX_VERTICES || size >= share * VERTEX_BUDGET);
}

/* Unused points may serve again without a call of the oracle, but every round pays for them. */
static Code make_room(Decomposition *d) {
    Index used = 0;
    for (Index i = 0; i < d->vertices.count; i++) {
        used += d->weights[i] > 0.0;
    }
    const Index spare = used / 8 + 8;
    if (is_crowded(d, 1.0)) {
        drop_unused(d, 0);
        while (is_crowded(d, 0.95)) {
            TRY(merge_lightest(d));
        }
    } else if (d->vertices.count > used + 2 * spare) {
        drop_unused(d, spare);
    }
    return OK;
}

/* Minimises over the convex hull of the points, and moves x and the residual there. */
static Code correct(Decomposition *d) {
    const Quadratic *q = d->q;
    Context *context = q->set->context;
    const Index dim = q->set->dim;
    const Index count = d->vertices.count;
    while (d->known < count) {
        TRY(extend_gram(d));
    }
    const Matrix vertices = vertices_matrix(&d->vertices, count);
    TRY(matrix_multiply(context, &vertices, ENTRIES, 1, q->residual, d->slopes));
    const double here = vector_dot(dim, q->residual, q->x);
    for (Index i = 0; i < count; i++) {
        d->slopes[i] -= here;
    }
    Knapsack simplex = {.set = set_new(context, count, NULL), .rule = SUM_EQUAL, .total = 1.0};
    simplex.set.common_lower = 0.0;
    TRY(active_set_minimise(&d->active_set, &simplex, d->gram, d->capacity, d->factored, d->weights,
                            d->slopes));
    d->factored = true;
    TRY(combine(d, d->weights, q->x));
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
    TRY(set_lmo(q->set, residual, q->vertex));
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
    RESERVE(context, d->origin, 9 * dim);
    d->first_residual = d->origin + dim;
    d->answer = d->first_residual + dim;
    d->least = d->answer + dim;
    d->most = d->least + dim;
    d->centre = d->most + dim;
    d->query = d->centre + 2 * dim;
    *out = d;
    return OK;
}

/* Writes x as a combination of the points: as it was left, or else as a point of its own. */
static Code begin(Decomposition *d, const Quadratic *q, double gap) {
    const Index dim = q->set->dim;
    d->q = q;
    d->known = 0;
    d->factored = false;
    d->bound = -gap;
    vector_copy(dim, q->x, d->origin);
    vector_copy(dim, q->residual, d->first_residual);
    vector_copy(2 * dim, d->origin, d->centre);
    if (d->vertices.count == 0 || q->term->resized) {
        vertices_clear(&d->vertices, q->set->context, dim, q->vertex);
        q->term->resized = false;
        vector_copy(dim, q->vertex, d->least);
        vector_copy(dim, q->vertex, d->most);
    }
    if (d->vertices.count == 0 || !vector_equal(dim, q->x, d->answer)) {
        vector_fill(d->vertices.count, 0.0, d->weights);
        TRY(append(d, q->x, 1.0));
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
    const Index max_rounds = 100 + 4 * index_min(q->set->dim, MAX_VERTICES);
    for (Index round = 0, idle = 0; gain > q->tolerance && idle < MAX_IDLE_ROUNDS; round++) {
        if (round == max_rounds) {
            *solved = false;
            break;
        }
        TRY(make_room(d));
        TRY(append(d, q->vertex, 0.0));
        TRY(correct(d));
        /* A vertex that promised a gain and got no weight shows that rounding has taken over. */
        idle = d->weights[d->vertices.count - 1] > DBL_EPSILON ? 0 : idle + 1;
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
