/* The updates are replayed, so that the oldest can be dropped. */
#include "methods/sums/correction.h"

#include "base/memory.h"
#include "linalg/vector.h"

enum { MOST_STEPS = 5 };
enum { STEP, CHANGE, EXCESS, FACTOR, VECTORS };

static double *vector_of(const Correction *c, Index i, int which) {
    return c->memory + (i * VECTORS + which) * c->dim;
}

double correction_apply(const Correction *c, const double *p, double *out) {
    double value = 0.0;
    for (Index i = 0; i < c->count; i++) {
        const double along_u = vector_dot(c->dim, vector_of(c, i, FACTOR), p);
        const double along_y = vector_dot(c->dim, vector_of(c, i, CHANGE), p);
        value += along_u * along_y;
        if (out) {
            vector_add(c->dim, along_y, vector_of(c, i, FACTOR), out);
            vector_add(c->dim, along_u, vector_of(c, i, CHANGE), out);
        }
    }
    return value;
}

/* With r = excess - C step, u = (r - y (r' step) / (2 y' step)) / (y' step). */
static void replay(Correction *c, Index count) {
    for (c->count = 0; c->count < count; c->count++) {
        const double *step = vector_of(c, c->count, STEP);
        const double *change = vector_of(c, c->count, CHANGE);
        double *u = vector_of(c, c->count, FACTOR);
        const double bend = vector_dot(c->dim, step, change);
        vector_fill(c->dim, 0.0, u);
        correction_apply(c, step, u);
        vector_subtract(c->dim, vector_of(c, c->count, EXCESS), u, u);
        vector_add(c->dim, -0.5 * vector_dot(c->dim, u, step) / bend, change, u);
        vector_scale(c->dim, 1.0 / bend, u);
    }
}

Code correction_update(Correction *c, Context *context, Index dim, const double *step,
                       const double *change, const double *excess) {
    const double bend = vector_dot(dim, step, change);
    if (!(bend > 1e-290 && isfinite(bend) && vector_finite(dim, excess))) {
        return OK;
    }
    c->dim = dim;
    RESERVE(context, c->memory, dim * MOST_STEPS * VECTORS);
    if (c->count == MOST_STEPS) {
        vector_copy(--c->count * VECTORS * dim, vector_of(c, 1, STEP), c->memory);
    }
    vector_copy(dim, step, vector_of(c, c->count, STEP));
    vector_copy(dim, change, vector_of(c, c->count, CHANGE));
    vector_copy(dim, excess, vector_of(c, c->count, EXCESS));
    replay(c, c->count + 1);
    return OK;
}
