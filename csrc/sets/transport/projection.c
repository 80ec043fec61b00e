/* With multipliers u for the rows' sums and v for the columns', the projection is
 * max(0, x_ij + (u_i + v_j) / w_ij). Newton's method finds them. It works in a unit in which the
 * sums are about 1. */
#include "sets/transport/projection.h"

#include "base/memory.h"
#include "linalg/vector.h"
#include "sets/transport/laplacian.h"

enum { MAX_NEWTON_STEPS = 40 };
/* A line that misses this share of its sum is put right alone; a full one only once the coarse miss
 * is below the next, since until then its surplus entries show Newton's method the way. */
static const double FAR = 0.3;
static const double NEAR = 0.1;

struct Projector {
    Context *context;
    Index dim, lines;
    double unit;     /* a power of two */
    Margins margins; /* in that unit */
    Laplacian system;
    double *ease;        /* 1 / weights, and zero in a line whose sum is */
    double *spans;       /* the sum of that over each line */
    double *point;       /* max(x, 0); between calls, the last projection */
    double *move;        /* how x changes with the multipliers */
    double *misses;      /* for each line */
    double *multipliers; /* likewise */
};

/* max(x, 0), as it becomes when `softness` times a logarithmic barrier replaces the bound, and in
 * `*slope` its derivative. */
INLINE double soft_positive(double x, double softness, double *slope) {
    const double root = sqrt(x * x + 4.0 * softness);
    const double y = x > 0.0 ? 0.5 * (x + root) : 2.0 * softness / (root - x);
    *slope = y / root;
    return y;
}

static void take_weights(const Projector *p, const double *weights) {
    const Margins *m = &p->margins;
    for (Index i = 0; i < m->rows; i++) {
        const double *columns = m->sums + m->rows;
        const double *row = weights + i * m->columns;
        const double sum = m->sums[i];
        double *ease = p->ease + i * m->columns;
        for (Index j = 0; j < m->columns; j++) {
            ease[j] = (smaller(sum, columns[j]) > 0.0 ? 1.0 : 0.0) / row[j];
        }
    }
    margins_add_up(m, p->ease, p->spans);
}

/* Factors the system at x. Each entry also adds the share `leak` of its link to the diagonal, which
 * keeps the step finite for a block of the support that cannot meet its sums. A small line adds
 * less, as it misses less. */
static Code factor_system(Projector *p, const double *x, double barrier, double leak) {
    const double *ease = p->ease;
    double *links = p->system.links;
    if (barrier > 0.0) {
        for (Index j = 0; j < p->dim; j++) {
            double rate = 0.0;
            soft_positive(x[j], barrier * ease[j], &rate);
            links[j] = rate * ease[j];
        }
    } else {
        for (Index j = 0; j < p->dim; j++) {
            const double link = ease[j];
            links[j] = x[j] > 0.0 ? link : 0.0;
        }
    }
    for (Index k = 0; k < p->lines; k++) {
        p->system.leaks[k] = leak * p->spans[k] * smaller(p->margins.sums[k], 1.0);
    }
    return laplacian_factor(&p->system);
}

/* The multipliers that would make up the misses, and the move that they cause. */
static void find_move(const Projector *p) {
    const Margins *m = &p->margins;
    const double *u = p->multipliers;
    vector_copy(p->lines, p->misses, p->multipliers);
    laplacian_solve(&p->system, p->multipliers);
    for (Index i = 0; i < m->rows; i++) {
        const double *v = u + m->rows;
        const double *ease = p->ease + i * m->columns;
        double *move = p->move + i * m->columns;
        for (Index j = 0; j < m->columns; j++) {
            move[j] = (u[i] + v[j]) * ease[j];
        }
    }
}

/* How much the dual's slope has fallen at that length of the move, and at what rate it goes on. */
INLINE void survey(const Projector *p, const double *weights, double barrier, const double *x,
                   double length, double out[2]) {
    const double *move = p->move;
    const double *point = p->point;
    const double *ease = p->ease;
    double fall = 0.0;
    double curvature = 0.0;
    if (barrier > 0.0) {
#pragma omp simd reduction(+ : fall, curvature)
        for (Index j = 0; j < p->dim; j++) {
            double rate = 0.0;
            const double y = soft_positive(x[j] + length * move[j], barrier * ease[j], &rate);
            fall += weights[j] * move[j] * (y - point[j]);
            curvature += weights[j] * move[j] * move[j] * rate;
        }
    } else {
#pragma omp simd reduction(+ : fall, curvature)
        for (Index j = 0; j < p->dim; j++) {
            const double y = larger(x[j] + length * move[j], 0.0);
            const double pull = weights[j] * move[j];
            const double bend = pull * move[j];
            fall += pull * (y - point[j]);
            curvature += y > 0.0 ? bend : 0.0;
        }
    }
    out[0] = fall;
    out[1] = curvature;
}
SIMD_VARIANTS(void, survey,
              (const Projector *p, const double *weights, double barrier, const double *x,
               double length, double out[2]),
              survey(p, weights, barrier, x, length, out));

/* Moves x along Newton's step to near the dual's optimum on that line, on which the slope only
 * falls. Returns the length of the step. */
static double advance(const Projector *p, const double *weights, double barrier, double *x) {
    enum { MAX_TRIALS = 60 };
    find_move(p);
    const double first = vector_dot(p->lines, p->multipliers, p->misses);
    double blur = 0.0; /* of the slope: the totals of a block agree only to rounding */
    for (Index k = 0; k < p->lines; k++) {
        blur += SUM_ERROR * p->margins.sums[k] * fabs(p->multipliers[k]);
    }
    double low = 0.0;
    double high = INFINITY;
    double length = 1.0;
    for (int trial = 0; first > -blur && trial < MAX_TRIALS; trial++) {
        double found[2];
        survey_for[p->context->isa](p, weights, barrier, x, length, found);
        const double slope = first - found[0];
        if (fabs(slope) <= 0.1 * first + blur) {
            vector_add(p->dim, length, p->move, x);
            return length;
        }
        *(slope > 0.0 ? &low : &high) = length;
        const double next = smaller(length + slope / found[1], 10.0 * length);
        length = next > low && next < high ? next : 0.5 * (low + high);
    }
    return 0.0;
}

static void place_point(const Projector *p, double barrier, const double *x) {
    double rate = 0.0;
    for (Index j = 0; barrier > 0.0 && j < p->dim; j++) {
        p->point[j] = soft_positive(x[j], barrier * p->ease[j], &rate);
    }
    for (Index j = 0; barrier == 0.0 && j < p->dim; j++) {
        p->point[j] = larger(x[j], 0.0);
    }
}

/* The largest miss, as a share of the line's sum or of the unit. */
static double coarse_miss(const Projector *p) {
    double worst = 0.0;
    for (Index k = 0; k < p->lines; k++) {
        const double share = fabs(p->misses[k]) / larger(p->margins.sums[k], 1.0);
        worst = larger(isnan(share) ? INFINITY : share, worst);
    }
    return worst;
}

/* Moves the multiplier of one line alone, so that the line has its sum. Newton's method on that
 * convex function starts from above, where no entry exceeds the sum, and only ever drops entries.
 */
static void level_line(const Projector *p, Index line, double *x) {
    const Margins *m = &p->margins;
    const bool is_row = line < m->rows;
    const Index first = is_row ? line * m->columns : line - m->rows;
    const Index stride = is_row ? 1 : m->columns;
    const Index length = is_row ? m->columns : m->rows;
    const double sum = m->sums[line];
    double *entries = p->move; /* neither is needed until the next step */
    double *rates = p->system.links;
    double shift = p->misses[line] < 0.0 ? 0.0 : INFINITY;
    for (Index i = 0; i < length; i++) {
        entries[i] = x[first + i * stride];
        rates[i] = p->ease[first + i * stride];
        if (entries[i] + shift * rates[i] > sum) {
            shift = (sum - entries[i]) / rates[i];
        }
    }
    for (Index count = length, before = 0; count != before && isfinite(shift);) {
        double excess = -sum;
        double slope = 0.0;
        before = count;
        count = 0;
        for (Index i = 0; i < before; i++) {
            const double entry = entries[i] + shift * rates[i];
            if (entry > 0.0) {
                excess += entry;
                slope += rates[i];
                entries[count] = entries[i];
                rates[count++] = rates[i];
            }
        }
        shift -= count > 0 ? excess / slope : 0.0;
    }
    for (Index i = 0; i < length && isfinite(shift); i++) {
        const Index j = first + i * stride;
        x[j] += shift * p->ease[j];
        const double entry = larger(x[j], 0.0);
        p->misses[is_row ? m->rows + i : i] -= entry - p->point[j];
        p->point[j] = entry;
    }
}

/* The dual hardly feels a small line, so one length of step cannot suit them all. Those that it has
 * left far from their sums are put right one by one. Returns whether there were any. */
static bool level_lines(const Projector *p, double *x) {
    const bool near = coarse_miss(p) < NEAR;
    bool any = false;
    for (Index k = 0; k < p->lines; k++) {
        if ((near ? fabs(p->misses[k]) : p->misses[k]) > FAR * p->margins.sums[k]) {
            level_line(p, k, x);
            any = true;
        }
    }
    return any;
}

/* Newton's method on the dual. `*miss` is the coarse miss that is allowed, and becomes the one that
 * is left. Small lines are brought to their own precision for as long as that goes quickly. */
static Code balance(Projector *p, const double *weights, double barrier, double *x, double *miss) {
    const double allowed = *miss;
    const double side = (double)index_max(p->margins.rows, p->margins.columns);
    double damping = barrier > 0.0 ? 0.0 : 0.01;
    double length = 1.0;
    double last = INFINITY;
    for (int step = 0;; step++) {
        place_point(p, barrier, x);
        double fine = margins_misses(&p->margins, p->point, p->misses);
        if (barrier == 0.0 && level_lines(p, x)) {
            fine = margins_misses(&p->margins, p->point, p->misses);
        }
        *miss = coarse_miss(p);
        const bool done = *miss <= allowed && (fine <= 10.0 * allowed || !(fine < 0.5 * last));
        if (done || step == MAX_NEWTON_STEPS || length == 0.0) {
            return OK;
        }
        last = *miss <= allowed ? fine : INFINITY;
        TRY(factor_system(p, x, barrier, damping * smaller(*miss, 1.0) / side));
        length = advance(p, weights, barrier, x);
        damping = smaller(damping / (length == 1.0 ? 4.0 : larger(length, 1e-6)), 1.0);
        TRY(context_poll(p->context));
    }
}

/* Far from the set, or with very uneven weights, the support changes at every step and Newton's
 * method crawls. A barrier that is lowered in stages smooths the way. */
static Code follow_path(Projector *p, const double *weights, double *x) {
    double barrier = 0.0;
    double least = INFINITY;
    for (Index j = 0; j < p->dim; j++) {
        barrier = larger(x[j] > -INFINITY ? weights[j] * (fabs(x[j]) + 1.0) : 0.0, barrier);
        least = smaller(weights[j], least);
    }
    barrier /= (double)index_max(p->margins.rows, p->margins.columns);
    least = larger(1e-8 * least / (double)p->dim, 1e-60 * barrier);
    while (barrier > least && isfinite(barrier)) {
        double miss = 0.03;
        TRY(balance(p, weights, barrier, x, &miss));
        barrier *= 0.1;
    }
    double miss = 1e-8;
    return balance(p, weights, least, x, &miss);
}

Code projector_project(Projector *p, const double *weights, const double *guess, double *x) {
    const double shrink = 1.0 / p->unit;
    guess = guess ? guess : p->point;
    take_weights(p, weights);
    /* It starts from the multipliers that would be right if the support were the guess's. */
    TRY(factor_system(p, guess, 0.0, 0.0));
    for (Index j = 0; j < p->dim; j++) {
        const double tame = clamp(shrink * x[j], -1e100, 1e100); /* so that no square overflows */
        const bool moves = (p->ease[j] > 0.0) && (x[j] > -INFINITY);
        p->point[j] = moves && (guess[j] > 0.0) ? tame : 0.0;
        x[j] = moves ? tame : -INFINITY;
    }
    margins_misses(&p->margins, p->point, p->misses);
    for (Index k = 0; k < p->lines; k++) { /* a line with no link would ask for any multiplier */
        p->misses[k] = p->system.diagonal[k] > DBL_MIN ? p->misses[k] : 0.0;
    }
    find_move(p);
    vector_add(p->dim, 1.0, p->move, x);
    double miss = 0.1 * SUM_ERROR;
    TRY(balance(p, weights, 0.0, x, &miss));
    if (!(miss <= SUM_ERROR)) {
        TRY(follow_path(p, weights, x));
        miss = 0.1 * SUM_ERROR;
        TRY(balance(p, weights, 0.0, x, &miss));
    }
    const double most = vector_largest(p->lines, p->margins.sums);
    for (Index j = 0; j < p->dim; j++) {
        p->point[j] = clamp(x[j], 0.0, most);
    }
    margins_repair(&p->margins, p->point, p->misses);
    for (Index j = 0; j < p->dim; j++) {
        x[j] = p->unit * p->point[j];
    }
    return OK;
}

Code projector_remove_normals(Projector *p, const double *weights, const double *x, bool again,
                              double *g) {
    const Margins *m = &p->margins;
    const double *u = p->multipliers;
    if (!again) {
        take_weights(p, weights);
        TRY(factor_system(p, x, 0.0, 0.0));
    }
    for (Index j = 0; j < p->dim; j++) {
        p->move[j] = p->system.links[j] * g[j];
    }
    margins_add_up(m, p->move, p->multipliers);
    laplacian_solve(&p->system, p->multipliers);
    for (Index i = 0; i < m->rows; i++) {
        const double *v = u + m->rows;
        const double *point = x + i * m->columns;
        double *row = g + i * m->columns;
        for (Index j = 0; j < m->columns; j++) {
            const double normal = u[i] + v[j];
            row[j] -= point[j] > 0.0 ? normal : 0.0;
        }
    }
    return OK;
}

Code projector_create(Context *context, const Margins *m, Projector **out) {
    const Index dim = m->rows * m->columns;
    const Index lines = m->rows + m->columns;
    const double mean = vector_sum(m->rows, m->sums) / (double)index_max(m->rows, m->columns);
    Projector *p = NULL;
    double *sums = NULL;
    RESERVE(context, p, 1);
    RESERVE(context, sums, lines);
    *p = (Projector){context, dim, lines, .unit = ldexp(1.0, ilogb(larger(mean, DBL_MIN))),
                     .margins = {m->rows, m->columns, sums}};
    for (Index k = 0; k < lines; k++) {
        sums[k] = m->sums[k] / p->unit;
    }
    RESERVE(context, p->ease, dim);
    RESERVE(context, p->point, dim);
    RESERVE(context, p->move, dim);
    RESERVE(context, p->spans, lines);
    RESERVE(context, p->misses, lines);
    RESERVE(context, p->multipliers, lines);
    vector_fill(dim, 1.0, p->point);
    TRY(laplacian_create(context, &p->margins, &p->system));
    *out = p;
    return OK;
}
