/* On the face of the point q is smooth. What the step takes beyond the face is clipped, and the
 * result must prove itself. */
#include "condg/descent/extrapolation.h"

#include "base/memory.h"
#include "sets/balls/groups.h"
#include "sets/knapsack.h"

/* Keeps nearly dependent moves from cancelling in the step. */
static const double DAMPING = 1e-8;

Code extrapolation_begin(Extrapolation *e, const Quadratic *q, const double *point) {
    const Index size = iterate_size(q);
    const Index dim = q->set->dim;
    RESERVE_FRESH(q->set->context, e->before, (2 + MOVES) * size + (2 + MOVES) * dim);
    e->trial = e->before + size;
    for (Index i = 0; i < MOVES; i++) {
        e->moves[i] = e->trial + (i + 1) * size;
    }
    e->slope = e->before + (2 + MOVES) * size;
    e->normal = e->slope + dim;
    e->bent = e->normal + dim;
    e->count = 0;
    vector_copy(size, point, e->before);
    return OK;
}

/* Makes the latest move the one from `before` to the point. */
static void measure_move(Extrapolation *e, const Quadratic *q, const double *point) {
    vector_subtract(iterate_size(q), point, e->before, e->moves[0]);
    iterate_own(q, e->moves[0], e->slope);
    for (Index i = 0; i < e->count; i++) {
        e->curvatures[i] = e->curvatures[i * MOVES] =
            iterate_inner(q, e->slope, e->moves[0], e->moves[i]);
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

/* A group's norm has the gradient u = y / |y| and the Hessian (I - u u') / |y|. Each move's product
 * with the root of that goes to `bent`. */
static void bend_moves(const Extrapolation *e, const Quadratic *q, const double *point) {
    const Groups *groups = q->set->groups;
    for (Index g = 0; g < groups->count; g++) {
        const Subspace members = group_members(groups, g);
        const double square = group_dot(members, point, point);
        const double inverse = square > 0.0 ? 1.0 / square : 0.0;
        const double bend = groups->prices[g] * sqrt(inverse);
        const double root = sqrt(bend);
        for (Index a = 0; a < members.dim; a++) {
            e->normal[members.coordinates[a]] = bend * point[members.coordinates[a]];
        }
        for (Index i = 0; i < e->count; i++) {
            const double along = inverse * group_dot(members, point, e->moves[i]);
            for (Index a = 0; a < members.dim; a++) {
                const Index j = members.coordinates[a];
                e->bent[i * q->set->dim + j] = root * (e->moves[i][j] - along * point[j]);
            }
        }
    }
}

/* The weight of each move in Newton's step. */
static Code find_weights(Extrapolation *e, const Quadratic *q, Charge charge, const double *point,
                         double *weights) {
    const Index dim = q->set->dim;
    if (q->set->groups) {
        bend_moves(e, q, point);
    }
    for (Index j = 0; q->set->knapsack && j < dim; j++) {
        const double sign = point[j] > 0.0 ? 1.0 : point[j] < 0.0 ? -1.0 : 0.0;
        e->normal[j] = sign * knapsack_weight(q->set->knapsack, j);
    }
    iterate_gradient(q, point, e->slope);
    double rises[MOVES];
    double matrix[MOVES * MOVES];
    for (Index i = 0; i < e->count; i++) {
        rises[i] = vector_dot(dim, e->normal, e->moves[i]);
        weights[i] = -iterate_inner(q, e->slope, point, e->moves[i]) - charge.price * rises[i];
        for (Index l = 0; l <= i; l++) {
            const double bend =
                q->set->groups ? vector_dot(dim, e->bent + i * dim, e->bent + l * dim) : 0.0;
            matrix[i * MOVES + l] = matrix[l * MOVES + i] = e->curvatures[i * MOVES + l] +
                                                            charge.firmness * rises[i] * rises[l] +
                                                            charge.price * bend;
        }
        matrix[i * (MOVES + 1)] *= 1.0 + DAMPING;
    }
    TRY(cholesky_factor(q->set->context, &e->factor, matrix, MOVES, NULL, e->count));
    cholesky_forward(q->set->context, &e->factor, weights);
    cholesky_backward(q->set->context, &e->factor, weights);
    return OK;
}

/* Brings `trial` back to the face of the point. */
static void clip(const Extrapolation *e, const Quadratic *q, const double *point) {
    const Groups *groups = q->set->groups;
    for (Index g = 0; groups && g < groups->count; g++) {
        const Subspace members = group_members(groups, g);
        const bool crosses = groups->prices[g] > 0.0 && group_dot(members, point, e->trial) <= 0.0;
        for (Index a = 0; crosses && a < members.dim; a++) {
            if (e->trial[members.coordinates[a]] != 0.0) {
                iterate_assign(q, members.coordinates[a], 0.0, e->trial);
            }
        }
    }
    for (Index j = 0; !groups && j < q->set->dim; j++) {
        const bool crosses =
            e->trial[j] * point[j] <= 0.0 && knapsack_weight(q->set->knapsack, j) > 0.0;
        const double kept =
            clamp(crosses ? 0.0 : e->trial[j], set_lower(q->set, j), set_upper(q->set, j));
        if (kept != e->trial[j]) {
            iterate_assign(q, j, kept, e->trial);
        }
    }
}

/* The change in q's smooth part from the point to `trial`, by the mean of its slopes there. The
 * latest move is spoilt. */
static double find_change(const Extrapolation *e, const Quadratic *q, const double *point) {
    vector_subtract(iterate_size(q), e->trial, point, e->moves[0]);
    const double first = iterate_inner(q, e->slope, point, e->moves[0]);
    iterate_gradient(q, e->trial, e->slope);
    return 0.5 * (first + iterate_inner(q, e->slope, e->trial, e->moves[0]));
}

Code extrapolate(Extrapolation *e, const Quadratic *q, Charge charge, double *point, double *rise) {
    const Index size = iterate_size(q);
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
        *rise = (q->set->groups ? q->set->norm : &l1_norm)->rise(q->set, point, e->trial);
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
