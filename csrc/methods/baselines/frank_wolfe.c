/* Frank-Wolfe from full gradients: plain, with away steps, and with blended pairwise steps (BPCG).
 * The last two keep the iterate as a combination of atoms, of which the start is the first. */
#include "base/memory.h"
#include "condg/vertices.h"
#include "linalg/matrix/products.h"
#include "methods/baselines/descent.h"
#include "methods/methods.h"

/* The atoms may fill this many numbers (160 MB), or more if they are very few. */
enum { STORED_BUDGET = 20000000, MIN_ATOMS = 8 };

typedef struct {
    Descent descent;
    Vertices atoms;
    double *weights, *slopes;
    double *targets; /* the weights after a whole step */
    Index *kept;
} Combination;

Code fw_run(Run *run, const double *start) {
    Descent *descent = NULL;
    RESERVE_STATE(run, descent);
    TRY(descent_open(descent, run, start, STEP_OPEN_LOOP));
    for (;;) {
        double share = 0.0;
        descent_aim_at_vertex(descent);
        TRY(descent_step(descent, &share));
    }
}

static Code append(Combination *c, const double *point, double weight) {
    const Index room = c->atoms.count / 256 * 256 + 256;
    RESERVE(c->atoms.context, c->weights, room);
    RESERVE(c->atoms.context, c->slopes, room);
    RESERVE(c->atoms.context, c->targets, room);
    RESERVE(c->atoms.context, c->kept, room);
    c->weights[c->atoms.count] = weight;
    return vertices_append(&c->atoms, point);
}

static Code aim_forward(Combination *c) {
    TRY(append(c, c->descent.now.vertex, 0.0));
    vector_fill(c->atoms.count, 0.0, c->targets);
    c->targets[vertices_first_like_last(&c->atoms)] = 1.0;
    descent_aim_at_vertex(&c->descent);
    return OK;
}

/* A whole step hands the weight of `worst` to `best`, or if that is -1 to all in proportion. */
static Code aim_away(Combination *c, Index worst, Index best) {
    Descent *descent = &c->descent;
    const Matrix atoms = vertices_matrix(&c->atoms, c->atoms.count);
    vector_copy(atoms.rows, c->weights, c->targets);
    c->targets[worst] = 0.0;
    if (best >= 0) {
        c->targets[best] += c->weights[worst];
        vertices_read(&c->atoms, best, descent->direction);
    } else {
        vector_copy(atoms.columns, descent->now.x, descent->direction);
    }
    vertices_read(&c->atoms, worst, descent->end);
    vector_add(atoms.columns, -1.0, descent->end, descent->direction);
    const double total = vector_sum(atoms.rows, c->targets);
    descent->cap = c->weights[worst] / (best >= 0 ? 1.0 : total);
    for (Index i = 0; i < atoms.rows; i++) {
        c->targets[i] /= total;
    }
    return matrix_multiply_transposed(c->atoms.context, &atoms, ENTRIES, 1, c->targets,
                                      descent->end);
}

/* Takes whichever promises more: the step to the oracle's vertex, or one away from an atom. */
static Code aim(Combination *c, bool pairwise) {
    const Snapshot *now = &c->descent.now;
    const Matrix atoms = vertices_matrix(&c->atoms, c->atoms.count);
    TRY(matrix_multiply(c->atoms.context, &atoms, ENTRIES, 1, now->gradient, c->slopes));
    Index worst = 0;
    Index best = 0;
    for (Index i = 1; i < atoms.rows; i++) {
        worst = c->slopes[i] > c->slopes[worst] ? i : worst;
        best = c->slopes[i] < c->slopes[best] ? i : best;
    }
    const bool away =
        pairwise ? c->slopes[worst] - c->slopes[best] >= now->gap
                 : c->slopes[worst] - vector_dot(now->size, now->gradient, now->x) > now->gap;
    return away && worst != best ? aim_away(c, worst, pairwise ? best : -1) : aim_forward(c);
}

static Code run_with_atoms(Run *run, const double *start, bool pairwise) {
    Combination *c = NULL;
    RESERVE_STATE(run, c);
    Vertices *atoms = &c->atoms;
    TRY(descent_open(&c->descent, run, start, STEP_LINE_SEARCH));
    for (bool first = true;; first = false) {
        if (first || (atoms->count > MIN_ATOMS && vertices_size(atoms) > STORED_BUDGET)) {
            vertices_clear(atoms, run->context, run->objective->dim, c->descent.now.vertex);
            TRY(append(c, c->descent.now.x, 1.0));
        }
        double share = 0.0;
        TRY(aim(c, pairwise));
        TRY(descent_step(&c->descent, &share));
        vector_approach(atoms->count, share, c->targets, c->weights);
        Index count = 0;
        for (Index i = 0; i < atoms->count; i++) {
            c->kept[count] = i;
            c->weights[count] = c->weights[i];
            count += c->weights[i] > 0.0;
        }
        vertices_keep(atoms, c->kept, count);
    }
}

Code away_fw_run(Run *run, const double *start) { return run_with_atoms(run, start, false); }

Code bpcg_run(Run *run, const double *start) { return run_with_atoms(run, start, true); }
