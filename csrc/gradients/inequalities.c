/* A point inside is found by Agmon and Motzkin's relaxation, which projects on each row in turn. */
#include "gradients/inequalities.h"

#include "sets/constraints.h"
#include "sets/knapsack.h"
#include "sets/slab/slab.h"

enum { LEAST_SWEEPS = 30, MOST_SWEEPS = 2000, MAX_DEPTHS = 4 };
/* Between those, a search may read this many entries. */
static const double WORK = 2e5;
/* Each further search is on this share of the scale. */
static const double SHRINKING = 0.01;
/* A move that is bent ends this share of its own size inside, so that something is left of it. */
static const double STEERING_DEPTH = 0.1;

/* sign <row, x> <= side, whose entries are those of the matrix from `first` to `end`. */
typedef struct {
    Matrix matrix;
    Index first, end;
    double sign, side;
} Row;

static Index count_rows(const Set *set) {
    return set->slab ? 2 * set->slab->rows : set->constraints ? set->constraints->inequalities : 0;
}

/* The side of an equality, or of a slab that has none there, is infinite. */
static Row row_at(const Set *set, Index i) {
    Row row = {.sign = 1.0};
    if (set->slab) {
        const Slab *slab = set->slab;
        const double least = slab->limits.least[i / 2];
        const double most = slab->limits.most[i / 2];
        row.matrix = matrix_dense(slab->rows, set->dim, slab->matrix, set->dim);
        row.sign = i % 2 == 0 ? 1.0 : -1.0;
        row.side = least == most ? INFINITY : i % 2 == 0 ? most : -least;
        i /= 2;
    } else {
        row.matrix = set->constraints->rows;
        row.side = set->constraints->sides[i];
    }
    const bool sparse = matrix_sparse(&row.matrix);
    row.first = sparse ? matrix_entries_before(&row.matrix, i) : i * row.matrix.stride;
    row.end = sparse ? matrix_entries_before(&row.matrix, i + 1) : row.first + set->dim;
    row.end = isinf(row.side) ? row.first : row.end;
    return row;
}

static Index column(const Row *row, Index k) {
    const Matrix *a = &row->matrix;
    return matrix_sparse(a) ? index_at(a->indices, a->index_type, k) : k - row->first;
}

static double entry(const Row *row, Index k) {
    const Matrix *a = &row->matrix;
    return row->sign *
           (a->value_type == VALUES_UNIFORM ? a->uniform : value_at(a->values, a->value_type, k));
}

static double product(const Row *row, const double *x) {
    double sum = 0.0;
    for (Index k = row->first; k < row->end; k++) {
        sum += entry(row, k) * x[column(row, k)];
    }
    return sum;
}

/* A point of the set may miss a row by rounding. */
static double slack(const Row *row, const double *x) {
    return larger(row->side - product(row, x), 0.0);
}

bool inequalities_exist(const Set *set) {
    for (Index i = 0; i < count_rows(set); i++) {
        if (isfinite(row_at(set, i).side)) {
            return true;
        }
    }
    return false;
}

bool inequalities_hold(const Set *set, const double *point) {
    const Knapsack *knapsack = set->knapsack;
    if (knapsack) {
        return knapsack->rule == SUM_FREE ||
               (knapsack->rule == SUM_AT_MOST && knapsack_sum(knapsack, point) <= knapsack->total);
    }
    bool holds = set->slab || (set->constraints && set->constraints->rows.rows == count_rows(set));
    for (Index i = 0; holds && i < count_rows(set); i++) {
        const Row row = row_at(set, i);
        holds = product(&row, point) <= row.side &&
                !(set->slab && set->slab->limits.least[i / 2] == set->slab->limits.most[i / 2]);
    }
    return holds;
}

void inequalities_narrow(const Set *set, const double *x, Interval *intervals) {
    for (Index i = 0; i < count_rows(set); i++) {
        const Row row = row_at(set, i);
        const double room = slack(&row, x);
        for (Index k = row.first; k < row.end; k++) {
            const Index j = column(&row, k);
            const double a = entry(&row, k);
            intervals[j].high = smaller(a > 0.0 ? x[j] + room / a : INFINITY, intervals[j].high);
            intervals[j].low = larger(a < 0.0 ? x[j] + room / a : -INFINITY, intervals[j].low);
        }
    }
}

/* Returns whether the row was met already. Only coordinates that their bounds let help take part.
 */
static bool relax(const Set *set, const Row *row, const double *x, const double *lengths,
                  double depth, double *move) {
    double whole = 0.0;
    double helpful = 0.0;
    for (Index k = row->first; k < row->end; k++) {
        const Index j = column(row, k);
        const double a = set_lower(set, j) < set_upper(set, j) ? entry(row, k) * lengths[j] : 0.0;
        const bool helps = entry(row, k) > 0.0 ? move[j] > set_lower(set, j) - x[j]
                                               : move[j] < set_upper(set, j) - x[j];
        whole += a * a;
        helpful += helps ? a * a : 0.0;
    }
    const double margin = depth * sqrt(whole);
    const double excess = product(row, move) + margin - slack(row, x);
    if (excess <= 0.5 * margin) {
        return true;
    }
    for (Index k = row->first; helpful > 0.0 && k < row->end; k++) {
        const Index j = column(row, k);
        const double share = entry(row, k) * lengths[j] / helpful;
        move[j] = clamp(move[j] - excess * share * lengths[j], set_lower(set, j) - x[j],
                        set_upper(set, j) - x[j]);
    }
    return false;
}

/* Plain sweeps creep along a narrow corner, so each goes on with Nesterov's momentum. */
static bool sweep_until_inside(const Set *set, const double *x, const double *lengths, double depth,
                               double *move, double *before) {
    const double entries =
        (double)(set->slab ? count_rows(set) * set->dim : matrix_entries(&set->constraints->rows));
    const int sweeps = (int)clamp(WORK / (entries + (double)set->dim), LEAST_SWEEPS, MOST_SWEEPS);
    vector_copy(set->dim, move, before);
    for (int sweep = 0; sweep < sweeps; sweep++) {
        bool inside = true;
        for (Index i = 0; i < count_rows(set); i++) {
            const Row row = row_at(set, i);
            inside = relax(set, &row, x, lengths, depth, move) && inside;
        }
        if (inside) {
            return vector_finite(set->dim, move);
        }
        for (Index j = 0; j < set->dim; j++) {
            const double momentum = (move[j] - before[j]) * sweep / (sweep + 3.0);
            before[j] = move[j];
            move[j] = clamp(move[j] + momentum, set_lower(set, j) - x[j], set_upper(set, j) - x[j]);
        }
    }
    return false;
}

bool inequalities_enter(const Set *set, const double *x, const double *lengths, double depth,
                        double *move, double *scratch) {
    for (int attempt = 0; attempt < MAX_DEPTHS; attempt++) {
        if (sweep_until_inside(set, x, lengths, depth, move, scratch)) {
            return true;
        }
        depth *= SHRINKING;
        vector_scale(set->dim, SHRINKING, move);
    }
    return false;
}

void inequalities_steer(const Set *set, const double *x, double *move, double *scratch) {
    vector_copy(set->dim, move, scratch); /* only the squares of lengths count */
    if (!inequalities_enter(set, x, scratch, STEERING_DEPTH, move, scratch + set->dim)) {
        vector_copy(set->dim, scratch, move);
    }
    double growth = 1.0;
    for (Index j = 0; j < set->dim; j++) {
        growth = larger(scratch[j] != 0.0 ? fabs(move[j] / scratch[j]) : 0.0, growth);
    }
    vector_scale(set->dim, 1.0 / growth, move);
}
