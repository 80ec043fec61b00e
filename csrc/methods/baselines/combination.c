/* Forward, away and pairwise steps. */
#include "methods/baselines/combination.h"

#include "base/memory.h"
#include "linalg/matrix/products.h"

/* The atoms may fill this many numbers (160 MB), or more if they are very few. */
enum { STORED_BUDGET = 20000000, MIN_ATOMS = 8 };

void segment_to_vertex(const Snapshot *now, Segment *segment) {
    vector_copy(now->size, now->vertex, segment->end);
    vector_subtract(now->size, now->vertex, now->x, segment->direction);
    segment->cap = 1.0;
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

Code combination_reset(Combination *c, Context *context, const Snapshot *now) {
    vertices_clear(&c->atoms, context, now->size, now->vertex);
    return append(c, now->x, 1.0);
}

static Code aim_forward(Combination *c, const Snapshot *now, Segment *segment) {
    TRY(append(c, now->vertex, 0.0));
    vector_fill(c->atoms.count, 0.0, c->targets);
    c->targets[vertices_first_like_last(&c->atoms)] = 1.0;
    segment_to_vertex(now, segment);
    return OK;
}

/* A whole step hands the weight of `worst` to `best`, or if that is -1 to all in proportion. */
static Code aim_away(Combination *c, const double *x, Index worst, Index best, Segment *segment) {
    const Matrix atoms = vertices_matrix(&c->atoms, c->atoms.count);
    vector_copy(atoms.rows, c->weights, c->targets);
    c->targets[worst] = 0.0;
    if (best >= 0) {
        c->targets[best] += c->weights[worst];
        vertices_read(&c->atoms, best, segment->direction);
    } else {
        vector_copy(atoms.columns, x, segment->direction);
    }
    vertices_read(&c->atoms, worst, segment->end);
    vector_add(atoms.columns, -1.0, segment->end, segment->direction);
    const double total = vector_sum(atoms.rows, c->targets);
    segment->cap = c->weights[worst] / (best >= 0 ? 1.0 : total);
    for (Index i = 0; i < atoms.rows; i++) {
        c->targets[i] /= total;
    }
    return matrix_multiply_transposed(c->atoms.context, &atoms, ENTRIES, 1, c->targets,
                                      segment->end);
}

Code combination_aim(Combination *c, const Snapshot *now, bool pairwise, Segment *segment) {
    if (c->atoms.count > MIN_ATOMS && vertices_size(&c->atoms) > STORED_BUDGET) {
        TRY(combination_reset(c, c->atoms.context, now));
    }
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
    return away && worst != best ? aim_away(c, now->x, worst, pairwise ? best : -1, segment)
                                 : aim_forward(c, now, segment);
}

void combination_move(Combination *c, double share) {
    vector_approach(c->atoms.count, share, c->targets, c->weights);
    Index count = 0;
    for (Index i = 0; i < c->atoms.count; i++) {
        c->kept[count] = i;
        c->weights[count] = c->weights[i];
        count += c->weights[i] > 0.0;
    }
    vertices_keep(&c->atoms, c->kept, count);
}
