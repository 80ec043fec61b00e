/* The linear oracle of a box with a few rows: the continuous knapsack problem, with a multiplier
 * for each row. Given those, each variable goes to the bound that its reduced cost prefers, but for
 * one basic variable a row, which makes up the difference. If one of those is outside its bounds,
 * a knapsack search along one line of multipliers finds the variable to take its place. This is the
 * dual method with long steps; for one row, a single search is all of it.
 *
 * The variables are the coordinates and then the rows' values, so that matrix x - values = 0. */
#include "sets/slab/slab.h"

/* A reduced cost below this share of its terms is a tie; or below the second, if it would otherwise
 * send its variable to infinity. */
static const double TIE = 8.0 * DBL_EPSILON;
static const double ENDLESS_TIE = 1e-13;
/* Tied variables get random costs of this size, which only order them, so that no step repeats. */
static const double NUDGE = 1e-150;
/* A basic variable may pass its bound by this share of its terms. */
static const double TOLERANCE = 4.0 * DBL_EPSILON;
enum { MAX_ROUNDS = 6, SEARCHES_PER_ROW = 100 };
enum { PRICED, TIED, BASIC };

typedef struct {
    const Slab *slab;
    Index dim, size;
    const double *home; /* near which tied coordinates rest; NULL for the origin */
    double *cost, *reduced, *x, *low, *high, *line, *line_terms;
    unsigned char *states;
    Index basis[SLAB_MAX_ROWS];
    double inverse[SLAB_MAX_ROWS][SLAB_MAX_ROWS]; /* of the basic variables' columns */
    bool excused[SLAB_MAX_ROWS];                  /* no variable can take its place */
    Random random;
} Knapsacks;

static double entry(const Knapsacks *k, Index i, Index j) {
    return j < k->dim ? slab_row(k->slab, i)[j] : j - k->dim == i ? -1.0 : 0.0;
}

/* Gauss and Jordan's elimination, which keeps the zeros that cancellation makes. */
static bool invert(Knapsacks *k) {
    const Index m = k->slab->rows;
    double table[SLAB_MAX_ROWS][2 * SLAB_MAX_ROWS];
    Index pivots[SLAB_MAX_ROWS];
    bool used[SLAB_MAX_ROWS] = {0};
    for (Index i = 0; i < m; i++) {
        for (Index p = 0; p < m; p++) {
            table[i][p] = entry(k, i, k->basis[p]);
            table[i][m + p] = i == p ? 1.0 : 0.0;
        }
    }
    for (Index turn = 0; turn < 2 * m; turn++) { /* the rows' values first: they cost nothing */
        const Index p = turn % m;
        if ((k->basis[p] >= k->dim) != (turn < m)) {
            continue;
        }
        Index best = -1;
        for (Index i = 0; i < m; i++) {
            best =
                !used[i] && fabs(table[i][p]) > (best < 0 ? 0.0 : fabs(table[best][p])) ? i : best;
        }
        if (best < 0) {
            return false;
        }
        used[pivots[p] = best] = true;
        for (Index i = 0; i < m; i++) {
            const double factor = table[i][p] / table[best][p];
            for (Index c = 0; i != best && factor != 0.0 && c < 2 * m; c++) {
                const double next = table[i][c] - factor * table[best][c];
                table[i][c] = fabs(next) > TIE * fabs(table[i][c]) ? next : 0.0;
            }
        }
    }
    for (Index p = 0; p < m; p++) {
        for (Index i = 0; i < m; i++) {
            k->inverse[p][i] = table[pivots[p]][m + i] / table[pivots[p]][p];
        }
    }
    return true;
}

/* A blend of the rows, for every variable. */
static void make_line(const Knapsacks *k, const double *factors, const double *sizes) {
    slab_combine(k->slab, factors, sizes, k->line, k->line_terms);
    for (Index i = 0; i < k->slab->rows; i++) {
        k->line[k->dim + i] = -factors[i];
        k->line_terms[k->dim + i] = fabs(sizes[i]);
    }
}

/* Gives a tied variable a cost that holds it at its bound, or none if it is at neither. */
static void nudge(Knapsacks *k, Index j) {
    const double sign = k->x[j] == k->low[j] ? 1.0 : k->x[j] == k->high[j] ? -1.0 : 0.0;
    k->reduced[j] = sign * NUDGE * (1.0 + random_uniform(&k->random));
}

/* Finds the reduced costs afresh, and places the variables by them. One that has become tied goes
 * home: far bounds that cancel would hide the rest of the answer. Returns whether any has moved. */
static bool price(Knapsacks *k, bool *ray) {
    const Index m = k->slab->rows;
    double multipliers[SLAB_MAX_ROWS] = {0};
    double sizes[SLAB_MAX_ROWS] = {0};
    for (Index p = 0; p < m; p++) {
        for (Index i = 0; i < m; i++) {
            multipliers[i] += k->cost[k->basis[p]] * k->inverse[p][i];
            sizes[i] += fabs(k->cost[k->basis[p]] * k->inverse[p][i]);
        }
    }
    make_line(k, multipliers, sizes);
    bool moved = false;
    *ray = false;
    for (Index j = 0; j < k->size; j++) {
        if (k->states[j] == BASIC) {
            continue;
        }
        const double before = k->x[j];
        const double reduced = k->cost[j] - k->line[j];
        const double end = reduced > 0.0 ? k->low[j] : k->high[j];
        if (fabs(reduced) > (isinf(end) ? ENDLESS_TIE : TIE) * k->line_terms[j]) {
            *ray |= isinf(end);
            k->x[j] = end;
            k->reduced[j] = reduced;
            k->states[j] = PRICED;
        } else {
            const double home = k->home && j < k->dim ? k->home[j] : 0.0;
            k->x[j] = k->states[j] == TIED ? before : clamp(home, k->low[j], k->high[j]);
            k->states[j] = TIED;
            nudge(k, j);
        }
        moved |= k->x[j] != before;
    }
    return moved;
}

/* Solves for the basic variables, with one refinement, and finds each row's terms. */
static void balance(const Knapsacks *k, double *terms) {
    const Index m = k->slab->rows;
    double rest[SLAB_MAX_ROWS];
    for (Index p = 0; p < m; p++) {
        k->x[k->basis[p]] = 0.0;
    }
    slab_measure(k->slab, k->x, rest, terms);
    for (Index i = 0; i < m; i++) {
        rest[i] -= k->x[k->dim + i];
        terms[i] += fabs(k->x[k->dim + i]);
    }
    for (int pass = 0; pass < 2; pass++) {
        double misses[SLAB_MAX_ROWS];
        for (Index i = 0; i < m; i++) {
            misses[i] = rest[i];
            for (Index p = 0; pass > 0 && p < m; p++) {
                misses[i] += entry(k, i, k->basis[p]) * k->x[k->basis[p]];
                terms[i] += fabs(entry(k, i, k->basis[p]) * k->x[k->basis[p]]);
            }
        }
        for (Index p = 0; p < m; p++) {
            k->x[k->basis[p]] -= vector_dot(m, k->inverse[p], misses);
        }
    }
}

/* The basic variable that is furthest outside its bounds, or -1, and by how much beyond rounding.
 * One that is within rounding of a bound is put there. */
static Index choose_leaving(const Knapsacks *k, double *need) {
    const Index m = k->slab->rows;
    double terms[SLAB_MAX_ROWS];
    balance(k, terms);
    Index worst = -1;
    double most = 0.0;
    for (Index p = 0; p < m; p++) {
        const Index j = k->basis[p];
        double error = 0.0;
        for (Index i = 0; i < m; i++) {
            error += TOLERANCE * fabs(k->inverse[p][i]) * terms[i];
        }
        const double below = k->low[j] - k->x[j];
        const double above = k->x[j] - k->high[j];
        const double miss = larger(below, above);
        const double length = sqrt(vector_dot(m, k->inverse[p], k->inverse[p]));
        if (fabs(miss) <= error) {
            k->x[j] = below > above ? k->low[j] : k->high[j];
        } else if (!k->excused[p] && miss / length > most) {
            most = miss / length;
            worst = p;
            *need = miss - 0.5 * error;
        }
    }
    return worst;
}

/* Where variable j goes once the search has passed it. */
static double far_end(const Knapsacks *k, Index j) {
    return k->line[j] > 0.0 ? k->low[j] : k->high[j];
}

/* What it gives the leaving variable by going there, and how far the search goes before it does. */
static double amount(const Knapsacks *k, Index j) {
    return k->line[j] == 0.0 ? 0.0 : fabs(k->line[j] * (far_end(k, j) - k->x[j]));
}
static double ratio(const Knapsacks *k, Index j) { return fabs(k->reduced[j] / k->line[j]); }

/* Moves the variables that a step of this length passes, and returns the one at which it ends. Of
 * several there, one that is enough alone is best. If none is, they move in turn; and those from
 * between their bounds all move, since they would hold up every later step as well. */
static Index pass_variables(Knapsacks *k, double length, double need) {
    Index *level = k->slab->scratch->free;
    Index count = 0;
    Index best = -1;
    for (Index j = 0; j < k->size; j++) {
        if (amount(k, j) > 0.0 && ratio(k, j) < length) {
            need -= amount(k, j);
            k->x[j] = far_end(k, j);
        } else if (amount(k, j) > 0.0 && ratio(k, j) == length) {
            level[count++] = j;
            best = best < 0 || amount(k, j) > amount(k, best) ? j : best;
        }
    }
    if (count == 1 || amount(k, best) >= need) {
        return best;
    }
    Index entering = -1;
    for (Index i = 0; i < count; i++) {
        const Index j = level[i];
        need -= amount(k, j);
        if (entering < 0 && (need <= 0.0 || i == count - 1)) {
            entering = j;
        } else if (entering < 0 || length == 0.0) {
            k->x[j] = far_end(k, j);
        }
    }
    return entering;
}

/* Replaces the basic variable p. Returns false if no other can move it. */
static bool exchange(Knapsacks *k, Index p, double need) {
    const Index leaving = k->basis[p];
    const double sign = k->x[leaving] < k->low[leaving] ? 1.0 : -1.0;
    double factors[SLAB_MAX_ROWS];
    for (Index i = 0; i < k->slab->rows; i++) {
        factors[i] = sign * k->inverse[p][i];
    }
    make_line(k, factors, factors);
    Ramp *ramps = k->slab->scratch->ramps;
    Index count = 0;
    for (Index j = 0; j < k->size; j++) {
        const bool felt = k->states[j] != BASIC && fabs(k->line[j]) > CANCELLED * k->line_terms[j];
        k->line[j] = felt ? k->line[j] : 0.0;
        if (amount(k, j) > 0.0) {
            ramps[count++] = (Ramp){ratio(k, j), ratio(k, j), 0.0, amount(k, j)};
        }
    }
    double length = 0.0;
    breakpoints_search(count, ramps, need, &length);
    if (length < 0.0) {
        return false;
    }
    const Index entering = pass_variables(k, length, need);
    k->basis[p] = entering;
    k->states[entering] = BASIC;
    k->states[leaving] = length > sqrt(NUDGE) ? PRICED : TIED;
    k->x[leaving] = sign > 0.0 ? k->low[leaving] : k->high[leaving];
    k->reduced[leaving] = 0.0;
    k->line[leaving] = sign;
    for (Index j = 0; j < k->size; j++) {
        k->reduced[j] += length * k->line[j];
        const double held = k->x[j] == k->low[j] ? k->reduced[j] : -k->reduced[j];
        if (!(held > 0.0) && k->line[j] != 0.0) {
            nudge(k, j);
        }
    }
    return true;
}

static Code exchange_until_feasible(Knapsacks *k) {
    const Index most = SEARCHES_PER_ROW * (k->slab->rows + 1);
    memset(k->excused, 0, sizeof k->excused);
    for (Index search = 0; search < most; search++) {
        double need = 0.0;
        const Index p = choose_leaving(k, &need);
        if (p < 0) {
            return OK;
        }
        if (!exchange(k, p, need)) {
            k->excused[p] = true;
            continue;
        }
        memset(k->excused, 0, sizeof k->excused);
        if (!invert(k)) {
            break;
        }
        TRY(slab_poll(k->slab));
    }
    return FAIL(k->slab->set.context, ERROR_INPUT,
                "the polytope's rows depend on each other too nearly for its linear oracle");
}

/* With `cone`, the limits are those of the set's rays, with entries of at most 1. */
static void set_limits(const Knapsacks *k, const Window *window, bool cone) {
    const SlabLimits *limits = &k->slab->limits;
    vector_copy(k->dim, limits->lower, k->low);
    vector_copy(k->dim, limits->upper, k->high);
    vector_copy(k->slab->rows, limits->least, k->low + k->dim);
    vector_copy(k->slab->rows, limits->most, k->high + k->dim);
    for (Index j = 0; window && j < k->dim; j++) {
        k->low[j] = isinf(k->low[j]) ? window->x[j] - window->reach[j] : k->low[j];
        k->high[j] = isinf(k->high[j]) ? window->x[j] + window->reach[j] : k->high[j];
    }
    for (Index j = 0; cone && j < k->size; j++) {
        k->low[j] = isinf(k->low[j]) ? -1.0 : 0.0;
        k->high[j] = isinf(k->high[j]) ? 1.0 : 0.0;
    }
    for (Index j = 0; j < k->size; j++) {
        k->states[j] = k->states[j] == BASIC ? BASIC : PRICED;
    }
}

/* Goes on until fresh prices move nothing, or would send a variable to infinity. */
static Code solve(Knapsacks *k, const Window *window, bool cone, bool *ray) {
    set_limits(k, window, cone);
    for (int round = 0; round < MAX_ROUNDS; round++) {
        const bool moved = price(k, ray);
        if (*ray || (!moved && round > 0)) {
            break;
        }
        TRY(exchange_until_feasible(k));
    }
    return OK;
}

Code slab_minimise(const Slab *slab, const double *direction, Window *window, double *vertex,
                   bool *ray) {
    const Index dim = slab->set.dim;
    const Index size = dim + slab->rows;
    Knapsacks k = {slab, dim, size, window ? window->x : NULL, .states = slab->scratch->states};
    double **const arrays[] = {&k.cost, &k.reduced, &k.x, &k.low, &k.high, &k.line, &k.line_terms};
    for (Index i = 0; i < (Index)(sizeof arrays / sizeof *arrays); i++) {
        *arrays[i] = slab->scratch->for_oracle + i * size;
    }
    *ray = false;
    if (set_normalise(&slab->set, direction, k.cost) == 0.0) {
        vector_copy(dim, window ? window->x : k.cost, vertex);
        return slab_project((Set *)&slab->set, NULL, vertex);
    }
    memset(k.states, PRICED, (size_t)dim);
    for (Index i = 0; i < slab->rows; i++) {
        k.basis[i] = dim + i;
        k.inverse[i][i] = -1.0;
        k.cost[dim + i] = 0.0;
        k.states[dim + i] = BASIC;
    }
    TRY(solve(&k, window, false, ray));
    if (*ray) { /* the cone's multipliers send no variable to infinity, if any are such */
        TRY(solve(&k, NULL, true, ray));
        TRY(solve(&k, window, false, ray));
    }
    if (*ray) {
        return OK;
    }
    for (Index j = 0; window && j < dim; j++) {
        const double bound = k.reduced[j] > 0.0 ? slab->set.lower[j] : slab->set.upper[j];
        window->cut = window->cut || (k.states[j] == PRICED && isinf(bound));
    }
    vector_copy(dim, k.x, vertex);
    return slab_project((Set *)&slab->set, NULL, vertex); /* which only mends rounding */
}
