/* On the face of the point q is smooth. What the step takes beyond the face is clipped, and the
 * result must prove itself. */
#include "condg/descent/extrapolation.h"

#include "base/memory.h"
#include "sets/knapsack.h"

/* Keeps nearly dependent moves from cancelling in the step. */
static const double DAMPING = 1e-8;

Code extrapolation_begin(Extrapolation *e, const Quadratic *q, const double *point) {
    const Index size = sweep_size(q);
    RESERVE_FRESH(q->set->context, e->before, (3 + MOVES) * size);
    e->trial = e->before + size;
    e->slope = e->trial + size;
    for (Index i = 0; i < MOVES; i++) {
        e->moves[i] = e->slope + (i + 1) * size;
    }
    e->count = 0;
    vector_copy(size, point, e->before);
    return OK;
}

/* a'Mb, where `scaled` holds a's coordinates times the root's shifts. */
static double inner(const Quadratic *q, const double *scaled, const double *a, const double *b) {
    const Index dim = q->set->dim;
    const Index last = sweep_size(q) - 1;
    return vector_dot(dim, scaled, b) + vector_dot(last - dim, a + dim, b + dim) -
           a[last] * b[last];
}

/* Makes the latest move the one from `before` to the point. */
static void measure_move(Extrapolation *e, const Quadratic *q, const double *point) {
    vector_subtract(sweep_size(q), point, e->before, e->moves[0]);
    for (Index j = 0; j < q->set->dim; j++) {
        e->slope[j] = q->metric->root->shifts[j] * e->moves[0][j];
    }
    for (Index i = 0; i < e->count; i++) {
        e->curvatures[i] = e->curvatures[i * MOVES] = inner(q, e->slope, e->moves[0], e->moves[i]);
    }
}

static void push_move(Extrapolation *e, const Quadratic *q, const double *point) {
    double *room = e->moves[MOVES - 1];
    for (Index i = MOVES - 1; i > 0; i--) {
        e->moves[i] = e->moves[i - 1];
        vector_copy(MOVES - 1, e->curvatures + (i - 1) * MOVES, e->curvatures + i * MOVES + 1);
    }
    e->moves[0] = room;
    e->count = index_min(e->count + 1, MOVES);
    measure_move(e, q, point);
}

/* The gradient of q at a point is `slope` on the coordinates, and the point itself beyond them. */
static void find_slope(const Extrapolation *e, const Quadratic *q, const double *point) {
    for (Index j = 0; j < q->set->dim; j++) {
        e->slope[j] = q->residual[j] + q->metric->root->shifts[j] * (point[j] - q->x[j]);
    }
}

/* The weight of each move in Newton's step. */
static Code find_weights(Extrapolation *e, const Quadratic *q, Charge charge, const double *point,
                         double *weights) {
    const Index dim = q->set->dim;
    double *normal = e->trial;
    for (Index j = 0; j < dim; j++) {
        const double sign = point[j] > 0.0 ? 1.0 : point[j] < 0.0 ? -1.0 : 0.0;
        normal[j] = sign * knapsack_weight(q->set->knapsack, j);
    }
    find_slope(e, q, point);
    double rises[MOVES];
    double matrix[MOVES * MOVES];
    for (Index i = 0; i < e->count; i++) {
        rises[i] = vector_dot(dim, normal, e->moves[i]);
        weights[i] = -inner(q, e->slope, point, e->moves[i]) - charge.price * rises[i];
    }
    for (Index i = 0; i < e->count; i++) {
        vector_copy(e->count, e->curvatures + i * MOVES, matrix + i * MOVES);
        vector_add(e->count, charge.firmness * rises[i], rises, matrix + i * MOVES);
        matrix[i * (MOVES + 1)] *= 1.0 + DAMPING;
    }
    TRY(cholesky_factor(q->set->context, &e->factor, matrix, MOVES, NULL, e->count));
    cholesky_forward(q->set->context, &e->factor, weights);
    cholesky_backward(q->set->context, &e->factor, weights);
    return OK;
}

/* Sets a coordinate of a point, or of a move. */
static void assign(const Quadratic *q, Index j, double value, double *point) {
    const HessianRoot *root = q->metric->root;
    const double change = value - point[j];
    point[j] = value;
    major_axpy(q->set->context->isa, root->columns, ENTRIES, (Selection){j, 1, NULL}, &change,
               point + q->set->dim);
    point[sweep_size(q) - 1] += root->offsets[j] * change;
}

/* Brings `trial` back to the face of the point. */
static void clip(const Extrapolation *e, const Quadratic *q, const double *point) {
    for (Index j = 0; j < q->set->dim; j++) {
        const bool crosses =
            e->trial[j] * point[j] <= 0.0 && knapsack_weight(q->set->knapsack, j) > 0.0;
        const double kept =
            clamp(crosses ? 0.0 : e->trial[j], set_lower(q->set, j), set_upper(q->set, j));
        if (kept != e->trial[j]) {
            assign(q, j, kept, e->trial);
        }
    }
}

/* The change in q's smooth part from the point to `trial`, by its slope halfway. */
static double find_change(const Extrapolation *e, const Quadratic *q, const double *point) {
    const Index dim = q->set->dim;
    const Index last = sweep_size(q) - 1;
    const double *trial = e->trial;
    const double *shifts = q->metric->root->shifts;
    double own = 0.0;
    double rows = 0.0;
    SUM_OVER(own, dim, j,
             (e->slope[j] + 0.5 * shifts[j] * (trial[j] - point[j])) * (trial[j] - point[j]));
    SUM_OVER(rows, last - dim, i,
             (trial[dim + i] + point[dim + i]) * (trial[dim + i] - point[dim + i]));
    return own + 0.5 * (rows - (trial[last] + point[last]) * (trial[last] - point[last]));
}

Code extrapolate(Extrapolation *e, const Quadratic *q, Charge charge, double *point, double *rise) {
    const Index size = sweep_size(q);
    double weights[MOVES];
    push_move(e, q, point);
    TRY(find_weights(e, q, charge, point, weights));
    vector_copy(size, point, e->trial);
    for (Index i = 0; i < e->count; i++) {
        vector_add(size, weights[i], e->moves[i], e->trial);
    }
    bool falls = vector_finite(e->count, weights);
    if (falls) {
        clip(e, q, point);
        *rise = l1_norm.rise(q->set, point, e->trial);
        falls =
            find_change(e, q, point) + *rise * (charge.price + 0.5 * charge.firmness * *rise) < 0.0;
    }
    if (falls) {
        vector_copy(size, e->trial, point);
        measure_move(e, q, point);
    } else {
        *rise = 0.0;
        e->count = 0;
    }
    vector_copy(size, point, e->before);
    return OK;
}
