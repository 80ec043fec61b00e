/* Projection onto a box with a few rows, by Newton's method on the rows' multipliers. The answer is
 * the box's point nearest to target - W^-1 A' multipliers. Each line search is a continuous
 * quadratic knapsack problem, solved exactly, so one step is enough for one row.
 *
 * Each step moves the target itself. A later step then mends what an earlier one lost to rounding,
 * and the rows end up met to their own terms however far away the target was. */
#include "sets/slab/slab.h"

/* Rows are met to the first share of their terms. If rounding does not let them, that share grows,
 * up to the second. */
static const double FIRST_TOLERANCE = 4.0 * DBL_EPSILON;
static const double LAST_TOLERANCE = 1e-10;
static const double FARTHEST = 1e300;
enum { STEPS_PER_ROW = 100 };

typedef struct {
    const Slab *slab;
    const SlabLimits *limits;
    const double *weights;
    SlabSearch *search;
    double *point, *normal, *normal_terms;
    HeldRows held;
    double tolerance;
    /* By row. A miss is zero unless the row is held. */
    double values[SLAB_MAX_ROWS], terms[SLAB_MAX_ROWS], misses[SLAB_MAX_ROWS];
    double direction[SLAB_MAX_ROWS], spread[SLAB_MAX_ROWS];
    double rise, rise_error; /* of the dual function along the direction */
} Dual;

static double weight(const Dual *d, Index j) { return d->weights ? d->weights[j] : 1.0; }

/* By what share of its terms row i is outside its sides. */
static double excess(const Dual *d, Index i) {
    const double miss =
        larger(d->limits->least[i] - d->values[i], d->values[i] - d->limits->most[i]);
    return miss > 0.0 ? miss / d->terms[i] : 0.0;
}

/* Returns whether the held rows are met. */
static bool find_misses(Dual *d) {
    bool met = true;
    for (Index p = 0; p < d->held.count; p++) {
        const Index i = d->held.rows[p];
        const double side = d->held.sides[p] < 0.0 ? d->limits->least[i] : d->limits->most[i];
        d->misses[i] = d->values[i] - side;
        d->terms[i] = larger(fabs(side), d->terms[i]);
        met = met && fabs(d->misses[i]) <= d->tolerance * d->terms[i];
    }
    return met;
}

/* Rows join one at a time, when the others are met: the new multiplier then moves the right way. */
static bool hold_worst_row(Dual *d) {
    bool is_held[SLAB_MAX_ROWS] = {0};
    for (Index p = 0; p < d->held.count; p++) {
        is_held[d->held.rows[p]] = true;
    }
    Index worst = -1;
    for (Index i = 0; i < d->slab->rows; i++) {
        if (!is_held[i] && excess(d, i) > (worst < 0 ? d->tolerance : excess(d, worst))) {
            worst = i;
        }
    }
    if (worst >= 0) {
        d->held.sides[d->held.count] = d->values[worst] > d->limits->most[worst] ? 1.0 : -1.0;
        d->held.rows[d->held.count++] = worst;
    }
    return worst >= 0;
}

/* Of rows that depend on each other, the last takes their rounding, so it should be the largest. */
static void sort_by_terms(HeldRows *held, const double *terms) {
    for (Index p = 1; p < held->count; p++) {
        const Index row = held->rows[p];
        const double side = held->sides[p];
        Index q = p;
        for (; q > 0 && terms[held->rows[q - 1]] > terms[row]; q--) {
            held->rows[q] = held->rows[q - 1];
            held->sides[q] = held->sides[q - 1];
        }
        held->rows[q] = row;
        held->sides[q] = side;
    }
}

/* Those that the box does not hold back. One whose target is just at a bound counts: else a search
 * that ends there would be undone by the next, without end. */
static Subspace following_coordinates(const Dual *d) {
    Index *free = d->slab->scratch->free;
    Index count = 0;
    for (Index j = 0; j < d->slab->set.dim; j++) {
        free[count] = j;
        count +=
            (d->search->target[j] == d->point[j]) && (d->limits->lower[j] < d->limits->upper[j]);
    }
    return (Subspace){count, free};
}

/* Newton's direction; or first, if the free coordinates cannot mend some blend of the rows, that
 * blend, along which others come free. Returns false if all that is missed is rounding. */
static bool find_direction(Dual *d) {
    const Slab *slab = d->slab;
    const Index *rows = d->held.rows;
    sort_by_terms(&d->held, d->terms);
    const Subspace free = following_coordinates(d);
    const Normals *normals = slab_normals(slab, &d->held, free, d->weights);
    double misses[SLAB_MAX_ROWS] = {0};
    double errors[SLAB_MAX_ROWS] = {0};
    double largest = 0.0;
    Index stuck = -1;
    for (Index p = 0; p < d->held.count; p++) {
        for (Index q = 0; q <= p; q++) {
            misses[p] += normals->mix[p][q] * d->misses[rows[q]];
            errors[p] += fabs(normals->mix[p][q]) * d->tolerance * d->terms[rows[q]];
        }
        misses[p] = fabs(misses[p]) > errors[p] ? misses[p] : 0.0;
        largest = larger(fabs(misses[p]), largest);
        stuck = stuck < 0 && normals->dependent[p] && misses[p] != 0.0 ? p : stuck;
    }
    vector_fill(slab->rows, 0.0, d->direction);
    vector_fill(slab->rows, 0.0, d->spread);
    d->rise = d->rise_error = 0.0;
    for (Index p = 0; p < d->held.count && largest > 0.0; p++) {
        const double share = stuck < 0    ? misses[p] / largest
                             : p == stuck ? copysign(1.0, misses[p])
                                          : 0.0;
        d->rise += share * misses[p];
        d->rise_error += fabs(share) * errors[p];
        for (Index q = 0; q <= p; q++) {
            d->direction[rows[q]] += share * normals->mix[p][q];
            d->spread[rows[q]] += fabs(share) * normals->spread[p][q];
        }
    }
    for (Index i = 0; i < slab->rows; i++) {
        d->direction[i] = fabs(d->direction[i]) > CANCELLED * d->spread[i] ? d->direction[i] : 0.0;
    }
    return largest > 0.0;
}

/* How each coordinate takes from the rise as the step lengthens. `normal` becomes its velocity. */
static Index make_ramps(const Dual *d) {
    Ramp *ramps = d->slab->scratch->ramps;
    slab_combine(d->slab, d->direction, d->direction, d->normal, d->normal_terms);
    Index count = 0;
    for (Index j = 0; j < d->slab->set.dim; j++) {
        const double size = fabs(d->normal[j]);
        const bool moves = size > CANCELLED * d->normal_terms[j];
        const double speed = size / weight(d, j);
        const double end = d->normal[j] > 0.0 ? d->limits->lower[j] : d->limits->upper[j];
        const double room = fabs(end - d->point[j]);
        d->normal[j] = moves ? -copysign(speed, d->normal[j]) : 0.0;
        if (moves && room > 0.0 && speed > 0.0) {
            const double start = fabs(d->search->target[j] - d->point[j]) / speed;
            ramps[count++] = (Ramp){start, start + room / speed, size * speed, size * room};
        }
    }
    return count;
}

/* Returns whether the target has moved. */
static bool move(const Dual *d, double length) {
    SlabSearch *s = d->search;
    bool moved = false;
    for (Index j = 0; j < d->slab->set.dim; j++) {
        const double before = s->target[j];
        const double change = clamp(length * d->normal[j], -2.0 * FARTHEST, 2.0 * FARTHEST);
        s->target[j] = clamp(before + change, -FARTHEST, FARTHEST);
        s->travel[j] += fabs(change);
        slab_settle(d->limits, s, j);
        moved = moved || s->target[j] != before;
    }
    for (Index i = 0; i < d->slab->rows; i++) {
        s->multipliers[i] += length * d->direction[i];
        s->row_travel[i] += fabs(length * d->direction[i]);
    }
    return moved;
}

/* Goes to the best point along the direction, or until a multiplier returns to zero and its row is
 * let go. Returns whether that got anywhere. */
static bool take_step(Dual *d) {
    const Index count = make_ramps(d);
    double length = breakpoints_search(count, d->slab->scratch->ramps, d->rise, d->rise_error);
    Index dropped = -1;
    for (Index p = 0; p < d->held.count; p++) {
        const Index i = d->held.rows[p];
        if (d->held.sides[p] * d->direction[i] < 0.0 &&
            -d->search->multipliers[i] / d->direction[i] <= length) {
            length = larger(-d->search->multipliers[i] / d->direction[i], 0.0);
            dropped = p;
        }
    }
    if (!(length >= 0.0 && isfinite(length))) {
        return false;
    }
    const bool moved = move(d, length);
    if (dropped >= 0) {
        d->search->multipliers[d->held.rows[dropped]] = 0.0;
        d->held.count--;
        d->held.rows[dropped] = d->held.rows[d->held.count];
        d->held.sides[dropped] = d->held.sides[d->held.count];
    }
    return moved || (dropped >= 0 && length > 0.0);
}

/* Returns false if there is nothing left to mend. */
static bool choose_step(Dual *d) {
    while (find_misses(d) || !find_direction(d)) {
        if (!hold_worst_row(d)) {
            return false;
        }
    }
    return true;
}

Code slab_descend(const Slab *slab, const SlabLimits *limits, const double *weights,
                  SlabSearch *search, double *x, bool *found) {
    const Index dim = slab->set.dim;
    double *room = slab->scratch->for_projection + 2 * dim;
    Dual d = {slab, limits,     weights,        search,
              room, room + dim, room + 2 * dim, .tolerance = FIRST_TOLERANCE};
    for (Index i = 0; i < slab->rows; i++) {
        const bool equal = limits->least[i] == limits->most[i];
        const double side = search->multipliers[i] < 0.0 ? limits->least[i] : limits->most[i];
        d.held.rows[d.held.count] = i;
        d.held.sides[d.held.count] = equal ? 0.0 : copysign(1.0, search->multipliers[i]);
        d.held.count += equal || (search->multipliers[i] != 0.0 && isfinite(side));
    }
    *found = false;
    for (Index step = 0; d.tolerance <= LAST_TOLERANCE; step++) {
        for (Index j = 0; j < dim; j++) {
            d.point[j] = clamp(search->target[j], limits->lower[j], limits->upper[j]);
        }
        slab_measure(slab, d.point, d.values, d.terms);
        if (!vector_finite(slab->rows, d.terms)) {
            return context_stop(slab->set.context, NON_FINITE);
        }
        if (!choose_step(&d)) {
            *found = true;
            break;
        }
        d.tolerance *= !take_step(&d) ? 4.0 : step > STEPS_PER_ROW * slab->rows ? 1.1 : 1.0;
        TRY(slab_poll(slab));
    }
    for (Index i = 0; i < slab->rows; i++) {
        *found = *found && excess(&d, i) <= LAST_TOLERANCE;
    }
    if (*found) {
        vector_copy(dim, d.point, x);
    }
    return OK;
}

Code slab_project_within(const Slab *slab, const SlabLimits *limits, const double *weights,
                         double *x, bool *found) {
    SlabSearch search = slab_search(slab, NULL);
    for (Index j = 0; j < slab->set.dim; j++) {
        search.target[j] = clamp(x[j], -FARTHEST, FARTHEST);
        search.travel[j] = 0.0;
    }
    return slab_descend(slab, limits, weights, &search, x, found);
}

Code slab_project(Set *set, const double *weights, double *x) {
    bool found = false;
    TRY(slab_project_within(set->slab, &set->slab->limits, weights, x, &found));
    return found ? OK : slab_no_point(set->slab);
}
