/* With g = residual / scale, the best move is d(c) = clip((V' c - g) / shape) at the c for which
 * K c = V d(c). That is a small, piecewise linear system, which Newton's method solves. On a face
 * d = offsets + mobility V' c, so a round costs one pass over V, and a little for each coordinate
 * that changes its side. Values of q are in units of the scale. */
#include "condg/compact/box_newton.h"

#include "condg/compact/compact.h"

/* Newton's method may cycle; the best of its points is then taken. */
enum { MAX_ROUNDS = 10 };
/* A point will do if clipping changed q by less than this share of its least value on the face. */
static const double AGREEMENT = 0.1;

typedef struct {
    Quadratic *q;
    Compact *compact;
    double *point, *offsets;
    double c[COMPACT_ROWS];
    double image[COMPACT_ROWS]; /* V offsets */
    double base;                /* <g, offsets> + <offsets, shape offsets> / 2 */
    double slope;               /* <g, d> */
} Newton;

/* Part of a round, for some coordinates. `pull` is V' c. */
typedef struct {
    double pull[COMPACT_TILE], offsets[COMPACT_TILE], mobility[COMPACT_TILE];
} Tile;

INLINE void clip(Newton *n, Index first, Index count, Tile *tile) {
    const double *x = n->q->x + first;
    const double *residual = n->q->residual + first;
    const double *lower = n->q->set->lower + first;
    const double *upper = n->q->set->upper + first;
    const double *shape = n->compact->shape + first;
    const double *inverse = n->compact->inverse_shape + first;
    const double unit = 1.0 / n->compact->scale;
    double *point = n->point + first;
    double base = 0.0;
    double slope = 0.0;
#pragma omp simd reduction(+ : base, slope)
    for (Index j = 0; j < count; j++) {
        const double g = unit * residual[j];
        const double target = x[j] + (tile->pull[j] - g) * inverse[j];
        const double clipped = smaller(larger(target, lower[j]), upper[j]);
        const bool inside = smaller(target - lower[j], upper[j] - target) > 0.0;
        const double move = clipped - x[j];
        const double offset = inside ? -g * inverse[j] : move;
        point[j] = clipped;
        tile->offsets[j] = offset;
        tile->mobility[j] = inside ? inverse[j] : 0.0;
        base += offset * (g + 0.5 * shape[j] * offset);
        slope += g * move;
    }
    n->base += base;
    n->slope += slope;
}
SIMD_VARIANTS(void, clip, (Newton * n, Index first, Index count, Tile *tile),
              clip(n, first, count, tile));

/* Makes the point x + d(c), and moves to its face. Returns whether that is another face. */
static bool visit(Newton *n, bool starts) {
    Compact *compact = n->compact;
    const Isa isa = compact->metric.context->isa;
    const Selection all = {.count = compact->rows};
    bool changed = false;
    Tile tile;
    n->base = n->slope = 0.0;
    for (Index first = 0; first < compact->metric.dim; first += COMPACT_TILE) {
        const Matrix v = compact_tile(compact, first);
        double *offsets = n->offsets + first;
        const double *mobility = compact->mobility + first;
        vector_fill(v.columns, 0.0, tile.pull);
        if (!starts) {
            major_axpy(isa, &v, ENTRIES, all, n->c, tile.pull);
        }
        clip_for[isa](n, first, v.columns, &tile);
        if (starts) {
            double part[COMPACT_ROWS];
            major_dot(isa, &v, ENTRIES, all, tile.offsets, part);
            vector_add(v.rows, 1.0, part, n->image);
            vector_copy(v.columns, tile.offsets, offsets);
        }
        const size_t bytes = (size_t)v.columns * sizeof(double);
        if (memcmp(mobility, tile.mobility, bytes) == 0 &&
            memcmp(offsets, tile.offsets, bytes) == 0) {
            continue;
        }
        for (Index j = 0; j < v.columns; j++) {
            if (tile.mobility[j] != mobility[j] || tile.offsets[j] != offsets[j]) {
                compact_move_face(compact, first + j, tile.mobility[j],
                                  tile.offsets[j] - offsets[j], n->image);
                offsets[j] = tile.offsets[j];
                changed = true;
            }
        }
    }
    return changed;
}

/* q at the point. */
static double value_at_point(const Newton *n) {
    const Compact *compact = n->compact;
    const Index rows = compact->rows;
    double image[COMPACT_ROWS] = {0};
    double solved[COMPACT_ROWS] = {0};
    double value = n->base;
    for (Index i = 0; i < rows; i++) {
        const double pulled = vector_dot(rows, compact->gram.at[i], n->c);
        value += 0.5 * n->c[i] * pulled;
        solved[i] = image[i] = n->image[i] + pulled;
    }
    compact_solve(compact->rows, &compact->factors, solved);
    return value - 0.5 * vector_dot(rows, image, solved);
}

Code box_newton(Quadratic *q, bool *solved) {
    Compact *compact = q->metric->compact;
    const Index dim = q->set->dim;
    Newton n = {q, compact, .point = q->trial, .offsets = q->move};
    double *best = q->product;
    double best_value = 0.0;
    double best_share = 0.0;
    double on_face = NAN; /* the least value of q on the last face, were it without edges */
    *solved = false;
    for (int round = 0; round < MAX_ROUNDS && !*solved; round++) {
        const bool stayed = !visit(&n, round == 0) && round > 0;
        const bool exact = stayed || compact->rows == 0;
        const double value = stayed ? on_face : value_at_point(&n);
        *solved = exact || fabs(value - on_face) <= -AGREEMENT * on_face;
        const double curvature = 2.0 * (value - n.slope);
        const double share = *solved || curvature <= -n.slope ? 1.0 : -n.slope / curvature;
        const double reached = share * (n.slope + 0.5 * share * curvature);
        if (n.slope < 0.0 && isfinite(n.slope) && (exact || reached < best_value)) {
            double *spare = best;
            best = n.point;
            n.point = spare;
            best_value = reached;
            best_share = share;
        }
        Middle factors;
        if (*solved || !compact_factor_face(compact, &factors)) {
            break;
        }
        vector_copy(compact->rows, n.image, n.c);
        compact_solve(compact->rows, &factors, n.c);
        on_face = n.base - 0.5 * vector_dot(compact->rows, n.c, n.image);
        TRY(context_poll(q->set->context));
    }
    if (best_share > 0.0) {
        vector_approach(dim, best_share, best, q->x);
    }
    return OK;
}
