/* Every lane takes the same steps, without a branch, so flags are doubles. The face is factored
 * afresh for each step, which at these sizes costs less than an update would in one lane alone. A
 * pinned coordinate has an inverse pivot of zero, and that is all that takes it out of a solve.
 *
 * To need few steps a lane first leaps: it takes the whole step and pins every coordinate that has
 * crossed a bound, and the next step restores the sum. From the first minimiser of a face on, it
 * stops at the first bound instead, which cannot cycle. */
#include "condg/blocks/lanes.h"

/* As in active_set.c and cholesky.c. */
static const double NOISE = 8.0 * DBL_EPSILON;
static const double GAIN_SHARE = 0.25;
static const double PIVOT_FLOOR = 1e-14;
static const double PINNED = 0.0;
static const double FREE = 1.0;
static const double REFUSED = -1.0;

static const double OVER_RELAXATION = 1.7;
enum { ROWS_AT_ONCE = 4, GUESSES_PER_COORDINATE = 2 };

typedef double Each[LANES];
// NOLINTNEXTLINE(bugprone-macro-parentheses): it declares the name
#define FOR_LANES(l) _Pragma("omp simd") for (int l = 0; (l) < LANES; (l)++)

typedef struct {
    _Alignas(64) Each total, is_equality;
    Each multiplier;
    Each is_live, is_blocked; /* the lane is not finished; its last step ended at a bound */
    Each leaps;

    Each lower[MAX_LANE_SIZE], upper[MAX_LANE_SIZE], weights[MAX_LANE_SIZE]; /* zero in a box */
    Each x[MAX_LANE_SIZE], residual[MAX_LANE_SIZE], states[MAX_LANE_SIZE];
    Each normal[MAX_LANE_SIZE]; /* the weight, with the sign that x keeps */
    Each step[MAX_LANE_SIZE], work[MAX_LANE_SIZE];
    /* The matrix on the face is L D L'. Row i of L begins at i (i - 1) / 2. */
    Each pivots[MAX_LANE_SIZE], inverse_pivots[MAX_LANE_SIZE];
    Each factor[MAX_LANE_SIZE * (MAX_LANE_SIZE - 1) / 2];

    Index size;
    const double *matrix, *penalty, *inverse;
    double softness[MAX_LANE_SIZE]; /* the inverse of the diagonal */
} Lanes;

INLINE Each *factor_row(Lanes *s, Index i) { return s->factor + i * (i - 1) / 2; }

/* The end of the interval on which x keeps its sign, in the direction of `move`. */
INLINE double end_of(const Lanes *s, Index j, int l, double move) {
    const double low = s->normal[j][l] > 0.0 ? 0.0 : s->lower[j][l];
    const double high = s->normal[j][l] < 0.0 ? 0.0 : s->upper[j][l];
    return move < 0.0 ? low : high;
}

/* out = start - the sum of a[p] b[p] */
INLINE void subtract_dot(Index count, Each *a, Each *b, const double *start, double *out) {
    Each sum;
    FOR_LANES(l) { sum[l] = start[l]; }
    for (Index p = 0; p < count; p++) {
        FOR_LANES(l) { sum[l] -= a[p][l] * b[p][l]; }
    }
    FOR_LANES(l) { out[l] = sum[l]; }
}

/* Rows from i on of out = matrix v. */
INLINE void multiply_rows(Index size, const double *matrix, Each *v, Index i, const int count,
                          Each *out) {
    Each sums[ROWS_AT_ONCE] = {{0}};
    for (Index p = 0; p < size; p++) {
#pragma GCC unroll 4
        for (int r = 0; r < count; r++) {
            const double entry = matrix[(i + r) * size + p];
            FOR_LANES(l) { sums[r][l] += entry * v[p][l]; }
        }
    }
#pragma GCC unroll 4
    for (int r = 0; r < count; r++) {
        FOR_LANES(l) { out[i + r][l] = sums[r][l]; }
    }
}

INLINE void multiply(Index size, const double *matrix, Each *v, Each *out) {
    Index i = 0;
    for (; i + ROWS_AT_ONCE <= size; i += ROWS_AT_ONCE) {
        multiply_rows(size, matrix, v, i, ROWS_AT_ONCE, out);
    }
    for (; i < size; i++) {
        multiply_rows(size, matrix, v, i, 1, out);
    }
}

/* Entry j of `count` rows of L from i on. Their sums do not wait for each other. */
INLINE void eliminate(Lanes *s, Index j, Index i, const int count) {
    Each sums[ROWS_AT_ONCE];
    for (int r = 0; r < count; r++) {
        FOR_LANES(l) { sums[r][l] = s->matrix[j * s->size + i + r]; }
    }
    for (Index p = 0; p < j; p++) {
#pragma GCC unroll 4
        for (int r = 0; r < count; r++) {
            const double *entry = factor_row(s, i + r)[p];
            FOR_LANES(l) { sums[r][l] -= entry[l] * s->work[p][l]; }
        }
    }
    for (int r = 0; r < count; r++) {
        double *entry = factor_row(s, i + r)[j];
        FOR_LANES(l) { entry[l] = sums[r][l] * s->inverse_pivots[j][l]; }
    }
}

INLINE void factor_faces(Lanes *s) {
    const Index size = s->size;
    for (Index j = 0; j < size; j++) {
        Each *row = factor_row(s, j);
        for (Index p = 0; p < j; p++) {
            FOR_LANES(l) { s->work[p][l] = row[p][l] * s->pivots[p][l]; }
        }
        const double diagonal = s->matrix[j * (size + 1)];
        Each entry;
        FOR_LANES(l) { entry[l] = diagonal; }
        subtract_dot(j, row, s->work, entry, entry);
        FOR_LANES(l) {
            s->pivots[j][l] = larger(entry[l], PIVOT_FLOOR * diagonal);
            s->inverse_pivots[j][l] = larger(s->states[j][l], 0.0) / s->pivots[j][l];
        }
        Index i = j + 1;
        for (; i + ROWS_AT_ONCE <= size; i += ROWS_AT_ONCE) {
            eliminate(s, j, i, ROWS_AT_ONCE);
        }
        for (; i < size; i++) {
            eliminate(s, j, i, 1);
        }
    }
}

/* Rounding in a long step must not take x off its sum. */
INLINE void remove_drift(Lanes *s, const double *slack, const double *binds) {
    Each drift;
    Each length;
    FOR_LANES(l) {
        drift[l] = -slack[l];
        length[l] = DBL_MIN;
    }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            s->work[j][l] = larger(s->states[j][l], 0.0) * s->normal[j][l] * s->softness[j];
            drift[l] += s->normal[j][l] * s->step[j][l];
            length[l] += s->normal[j][l] * s->work[j][l];
        }
    }
    FOR_LANES(l) { drift[l] = binds[l] * drift[l] / length[l]; }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) { s->step[j][l] -= drift[l] * s->work[j][l]; }
    }
}

/* The minimiser over the face, less x. The last multiplier is taken out first, so that the solve
 * does not cancel. */
INLINE void newton_step(Lanes *s) {
    Each along = {0};
    Each length = {0};
    Each slack;
    Each binds;
    Each change;
    subtract_dot(s->size, s->normal, s->x, s->total, slack);
    FOR_LANES(l) {
        slack[l] = fabs(slack[l]) > NOISE * s->total[l] ? slack[l] : 0.0;
        s->multiplier[l] = slack[l] > 0.0 ? 0.0 : s->multiplier[l];
    }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) { s->step[j][l] = -(s->residual[j][l] + s->multiplier[l] * s->normal[j][l]); }
        subtract_dot(j, factor_row(s, j), s->step, s->step[j], s->step[j]);
        subtract_dot(j, factor_row(s, j), s->work, s->normal[j], s->work[j]);
        FOR_LANES(l) {
            const double conormal = s->work[j][l] * s->inverse_pivots[j][l];
            along[l] += conormal * s->step[j][l];
            length[l] += conormal * s->work[j][l];
        }
    }
    FOR_LANES(l) {
        const double wanted = (along[l] - slack[l]) / length[l];
        const double holds = s->multiplier[l] + wanted > 0.0 ? 1.0 : s->is_equality[l];
        binds[l] = length[l] > 0.0 ? holds : 0.0;
        change[l] = binds[l] > 0.0 ? wanted : -s->multiplier[l];
        s->multiplier[l] += change[l];
    }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            s->step[j][l] = (s->step[j][l] - change[l] * s->work[j][l]) * s->inverse_pivots[j][l];
        }
    }
    for (Index j = s->size - 1; j > 0; j--) {
        Each *row = factor_row(s, j);
        for (Index p = j - 1; p >= 0; p--) {
            FOR_LANES(l) { s->step[p][l] -= row[p][l] * s->step[j][l]; }
        }
    }
    remove_drift(s, slack, binds);
}

/* Steps towards the minimiser, and pins the coordinates that block the way. A lane whose step has
 * overflowed is finished. */
INLINE void advance(Lanes *s) {
    Each length;
    Each moved = {0};
    FOR_LANES(l) { length[l] = 1.0; }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            const double step = s->step[j][l];
            const double share = fabs((end_of(s, j, l, step) - s->x[j][l]) / step);
            s->work[j][l] = step != 0.0 ? share : INFINITY;
            length[l] = smaller(s->work[j][l], length[l]);
            s->is_live[l] = fabs(step) <= DBL_MAX ? s->is_live[l] : 0.0;
        }
    }
    FOR_LANES(l) {
        s->is_blocked[l] = 0.0;
        length[l] = larger(length[l], s->leaps[l]);
    }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            const double x = s->x[j][l];
            const double blocks = s->work[j][l] <= length[l] ? 1.0 : 0.0;
            const double inside =
                clamp(x + length[l] * s->step[j][l], end_of(s, j, l, -1.0), end_of(s, j, l, 1.0));
            const double end = blocks > 0.0 ? end_of(s, j, l, s->step[j][l]) : inside;
            const double next = s->is_live[l] > 0.0 ? end : x;
            s->step[j][l] = x - next;
            s->x[j][l] = next;
            s->work[j][l] = blocks;
            s->is_blocked[l] = larger(blocks, s->is_blocked[l]);
            moved[l] = fabs(x - next) > NOISE * fabs(next) ? 1.0 : moved[l];
        }
    }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            const double state = s->work[j][l] > 0.0 ? REFUSED : s->states[j][l];
            s->states[j][l] = moved[l] > 0.0 ? larger(state, PINNED) : state;
        }
    }
    multiply(s->size, s->matrix, s->step, s->work);
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) { s->residual[j][l] -= s->work[j][l]; }
    }
    FOR_LANES(l) { s->leaps[l] = smaller(s->is_blocked[l], s->leaps[l]); }
}

/* Where a lane has reached the minimiser of its face, frees the coordinates that promise most. If
 * there are none, it is finished. */
INLINE void release(Lanes *s) {
    Each best = {0};
    for (Index j = 0; j < s->size; j++) {
        const double scale = sqrt(s->softness[j]);
        FOR_LANES(l) {
            const double x = s->x[j][l];
            const double slope = s->residual[j][l];
            const double price = s->multiplier[l] * s->weights[j][l];
            const double up = x < s->upper[j][l] ? -slope - (x >= 0.0 ? price : -price) : 0.0;
            const double down = x > s->lower[j][l] ? slope - (x <= 0.0 ? price : -price) : 0.0;
            const double descent = s->states[j][l] == PINNED ? larger(up, down) : 0.0;
            const double gain = descent > NOISE * fabs(slope) ? descent * scale : 0.0;
            s->work[j][l] = s->is_blocked[l] > 0.0 ? 0.0 : gain;
            s->step[j][l] = x != 0.0 ? x : up - down; /* the sign that it would keep */
            best[l] = larger(s->work[j][l], best[l]);
        }
    }
    FOR_LANES(l) {
        s->is_live[l] = best[l] + s->is_blocked[l] > 0.0 ? s->is_live[l] : 0.0;
        best[l] = larger(GAIN_SHARE * best[l], DBL_MIN);
    }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            const double normal = s->step[j][l] < 0.0 ? -s->weights[j][l] : s->weights[j][l];
            s->states[j][l] = s->work[j][l] >= best[l] ? FREE : s->states[j][l];
            s->normal[j][l] = s->work[j][l] >= best[l] ? normal : s->normal[j][l];
        }
    }
}

/* Steps of the alternating direction method of multipliers, which take turns at the sum and at the
 * bounds. `point` is clipped to the bounds, and what was clipped off stands for their multipliers.
 */
INLINE void alternate(Lanes *s, Each *point) {
    Each *conormal = s->inverse_pivots;
    Each slack;
    Each share = {0};
    multiply(s->size, s->inverse, s->weights, conormal);
    subtract_dot(s->size, s->weights, s->x, s->total, slack);
    subtract_dot(s->size, s->weights, conormal, share, share);
    FOR_LANES(l) { share[l] = share[l] < 0.0 ? 1.0 / share[l] : 0.0; }
    for (Index t = 0; t < GUESSES_PER_COORDINATE * s->size; t++) {
        Each price;
        for (Index j = 0; j < s->size; j++) {
            const double penalty = s->penalty[j];
            FOR_LANES(l) {
                const double inside = clamp(point[j][l], s->lower[j][l], s->upper[j][l]);
                s->normal[j][l] = inside - s->x[j][l];
                s->work[j][l] =
                    penalty * (s->normal[j][l] + (inside - point[j][l])) - s->residual[j][l];
            }
        }
        multiply(s->size, s->inverse, s->work, s->step);
        subtract_dot(s->size, s->weights, s->step, slack, price);
        FOR_LANES(l) { price[l] = price[l] < 0.0 ? price[l] : s->is_equality[l] * price[l]; }
        FOR_LANES(l) { price[l] *= share[l]; }
        for (Index j = 0; j < s->size; j++) {
            FOR_LANES(l) {
                const double step = s->step[j][l] - price[l] * conormal[j][l];
                point[j][l] += OVER_RELAXATION * (step - s->normal[j][l]);
            }
        }
    }
}

/* Moves to a point that is likely to be on the answer's face, though it may be off the sum. Where
 * signs can change the sum is not linear, and there is no guess. */
INLINE void guess_faces(Lanes *s) {
    Each *point = s->pivots;
    Each sum = {0};
    Each usable;
    memcpy(point, s->x, (size_t)s->size * sizeof *point);
    alternate(s, point);
    FOR_LANES(l) { usable[l] = 1.0; }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            usable[l] = fabs(point[j][l]) <= DBL_MAX ? usable[l] : 0.0;
            usable[l] = s->weights[j][l] * s->lower[j][l] < 0.0 ? 0.0 : usable[l];
            point[j][l] = clamp(point[j][l], s->lower[j][l], s->upper[j][l]);
            sum[l] += s->weights[j][l] * point[j][l];
        }
    }
    FOR_LANES(l) { usable[l] = sum[l] >= 0.5 * s->is_equality[l] * s->total[l] ? usable[l] : 0.0; }
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) {
            const double next = usable[l] > 0.0 ? point[j][l] : s->x[j][l];
            s->step[j][l] = next - s->x[j][l];
            s->x[j][l] = next;
        }
    }
    multiply(s->size, s->matrix, s->step, s->work);
    for (Index j = 0; j < s->size; j++) {
        FOR_LANES(l) { s->residual[j][l] += s->work[j][l]; }
    }
}

INLINE void minimise(Lanes *s) {
    if (s->inverse) {
        guess_faces(s);
    }
    for (Index j = 0; j < s->size; j++) {
        s->softness[j] = 1.0 / s->matrix[j * (s->size + 1)];
        FOR_LANES(l) {
            const double x = s->x[j][l];
            s->normal[j][l] = x < 0.0 ? -s->weights[j][l] : s->weights[j][l];
            const double room = smaller(x - end_of(s, j, l, -1.0), end_of(s, j, l, 1.0) - x);
            s->states[j][l] = room > 0.0 ? FREE : PINNED;
        }
    }
    for (Index t = 0; t < 12 * s->size + 16 && vector_sum(LANES, s->is_live) > 0.0; t++) {
        factor_faces(s);
        newton_step(s);
        advance(s);
        release(s);
    }
}
SIMD_VARIANTS(void, minimise, (Lanes * s), minimise(s));

static void load(Lanes *s, int l, const Lane *lane) {
    const Knapsack *knapsack = lane->knapsack;
    const bool coupled = knapsack->rule != SUM_FREE;
    s->total[l] = coupled ? knapsack->total : 0.0;
    s->is_equality[l] = knapsack->rule == SUM_EQUAL;
    s->is_live[l] = 1.0;
    s->multiplier[l] = 0.0;
    s->leaps[l] = 1.0;
    for (Index j = 0; j < s->size; j++) {
        s->lower[j][l] = set_lower(&knapsack->set, lane->first + j);
        s->upper[j][l] = set_upper(&knapsack->set, lane->first + j);
        s->weights[j][l] = coupled ? knapsack_weight(knapsack, j) : 0.0;
        s->x[j][l] = lane->x[j];
        s->residual[j][l] = lane->residual[j];
    }
}

void lanes_minimise(Isa isa, const LaneMatrix *shared, Index count, const Lane *lanes) {
    const Index size = shared->size;
    Lanes s; /* it is large, and only what is used gets a value */
    s.size = size;
    s.matrix = shared->matrix;
    s.penalty = shared->penalty;
    s.inverse = shared->inverse;
    for (int l = 0; l < LANES; l++) {
        load(&s, l, lanes + index_min(l, count - 1));
    }
    minimise_for[isa](&s);
    for (int l = 0; l < count; l++) {
        for (Index j = 0; j < size; j++) {
            lanes[l].x[j] = s.x[j][l];
            lanes[l].residual[j] = s.residual[j][l];
        }
        knapsack_repair(lanes[l].knapsack, lanes[l].x);
    }
}
