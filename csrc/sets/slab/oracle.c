/* The linear oracle of a box with a few rows: the continuous knapsack problem, with a multiplier
 * for each row. A linear function is least at the projection of any point that lies far enough
 * against it (Mangasarian and Meyer, 1979), so the projection's knapsack searches find the answer.
 * From so far, each coordinate jumps from one bound to the other, and tied ones stay near home. */
#include "sets/slab/slab.h"

/* Bounds are scaled to at most the first, and the largest cost to the third. What is beyond the
 * second thus comes from a cost, and costs count down to 1e-90 of the largest. */
static const double WIDEST = 1e150;
static const double VAST = 1e160;
static const double FAR = 1e250;
/* Multipliers that have travelled this many times their size have rounded the costs too much. */
static const double DETOUR = 4.0;
enum { MAX_ROUNDS = 6 };

static double finite_size(Index count, const double *low, const double *high, double size) {
    for (Index j = 0; j < count; j++) {
        size = larger(isinf(low[j]) ? 0.0 : fabs(low[j]), size);
        size = larger(isinf(high[j]) ? 0.0 : fabs(high[j]), size);
    }
    return size;
}

/* The set's limits and the home of ties, within the window. Returns the factor that they bear. */
static double find_limits(const Slab *slab, const Window *window, double *room,
                          SlabLimits *limits) {
    const Index dim = slab->set.dim;
    double *low = room;
    double *high = room + dim;
    double *home = room + 2 * dim;
    *limits = slab->limits;
    vector_copy(dim, limits->lower, low);
    vector_copy(dim, limits->upper, high);
    vector_fill(dim, 0.0, home);
    for (Index j = 0; window && j < dim; j++) {
        home[j] = window->x[j];
        low[j] = isinf(low[j]) ? home[j] - window->reach[j] : low[j];
        high[j] = isinf(high[j]) ? home[j] + window->reach[j] : high[j];
    }
    limits->lower = low;
    limits->upper = high;
    const double sides = finite_size(slab->rows, limits->least, limits->most, 0.0);
    const double size = finite_size(dim, low, high, sides);
    const double factor = size > WIDEST ? ldexp(1.0, ilogb(WIDEST / size)) : 1.0;
    vector_scale(3 * dim, factor, room);
    vector_scale(slab->rows, factor, limits->least);
    vector_scale(slab->rows, factor, limits->most);
    return factor;
}

/* Any metric gives an answer. In this one the columns have like sizes, whatever the units. */
static void equilibrate(const Slab *slab, double *weights) {
    vector_fill(slab->set.dim, 0.0, weights);
    for (Index i = 0; i < slab->rows; i++) {
        const double *row = slab_row(slab, i);
        for (Index j = 0; j < slab->set.dim; j++) {
            weights[j] += row[j] * row[j];
        }
    }
    for (Index j = 0; j < slab->set.dim; j++) {
        weights[j] = weights[j] > DBL_EPSILON * DBL_EPSILON ? weights[j] : 1.0;
    }
}

/* Aims afresh, by the costs less the rows' share of them. */
static void aim(const Slab *slab, const SlabLimits *limits, const double *cost,
                const double *weights, SlabSearch *s) {
    slab_combine(slab, s->multipliers, s->multipliers, s->target, s->travel);
    for (Index j = 0; j < slab->set.dim; j++) {
        s->target[j] = (-FAR * cost[j] - s->target[j]) / weights[j];
        s->travel[j] /= weights[j];
        slab_settle(limits, s, j);
    }
    for (Index i = 0; i < slab->rows; i++) {
        s->row_travel[i] = fabs(s->multipliers[i]);
    }
}

static bool is_direct(const Slab *slab, const SlabSearch *s) {
    for (Index i = 0; i < slab->rows; i++) {
        if (s->row_travel[i] > DETOUR * fabs(s->multipliers[i]) + VAST) {
            return false;
        }
    }
    return true;
}

Code slab_minimise(const Slab *slab, const double *direction, Window *window, double *vertex,
                   bool *ray) {
    const Index dim = slab->set.dim;
    double *cost = slab->scratch->for_oracle;
    SlabLimits limits;
    const double factor = find_limits(slab, window, cost + dim, &limits);
    SlabSearch search = slab_search(slab, cost + 3 * dim);
    set_normalise(&slab->set, direction, cost);
    double *weights = cost + 4 * dim;
    equilibrate(slab, weights);
    bool found = false;
    for (int round = 0; round < MAX_ROUNDS; round++) {
        aim(slab, &limits, cost, weights, &search);
        TRY(slab_descend(slab, &limits, weights, &search, vertex, &found));
        *ray = found && vector_largest(dim, vertex) > VAST;
        /* A ray must show twice, since rounding in the multipliers can make one of a tie. */
        if (found && is_direct(slab, &search) && (!*ray || round > 1)) {
            break;
        }
    }
    if (!found) {
        return slab_no_point(slab);
    }
    for (Index j = 0; window && j < dim; j++) {
        const double bound = search.target[j] < 0.0 ? slab->set.lower[j] : slab->set.upper[j];
        window->cut = window->cut || (fabs(search.target[j]) > VAST && isinf(bound));
    }
    vector_scale(dim, 1.0 / factor, vertex);
    return OK;
}
