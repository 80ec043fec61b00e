/* The repair is the rounding of Altschuler, Weed and Rigollet (2017), but that it keeps x sparse.
 */
#include "sets/transport/margins.h"

#include "linalg/vector.h"

void margins_add_up(const Margins *m, const double *x, double *sums) {
    vector_fill(m->columns, 0.0, sums + m->rows);
    for (Index i = 0; i < m->rows; i++) {
        sums[i] = vector_sum(m->columns, x + i * m->columns);
        vector_add(m->columns, 1.0, x + i * m->columns, sums + m->rows);
    }
}

double margins_misses(const Margins *m, const double *x, double *misses) {
    double worst = 0.0;
    margins_add_up(m, x, misses);
    for (Index k = 0; k < m->rows + m->columns; k++) {
        misses[k] = m->sums[k] - misses[k];
        const double share = misses[k] == 0.0 ? 0.0 : fabs(misses[k]) / m->sums[k];
        worst = larger(isnan(share) ? INFINITY : share, worst);
    }
    return worst;
}

static void shrink_full_lines(const Margins *m, double *x, double *factors) {
    margins_add_up(m, x, factors);
    for (Index k = 0; k < m->rows + m->columns; k++) {
        factors[k] = factors[k] > (1.0 + SUM_ERROR) * m->sums[k] ? m->sums[k] / factors[k] : 1.0;
    }
    for (Index i = 0; i < m->rows; i++) {
        double *row = x + i * m->columns;
        const double *across = factors + m->rows;
        for (Index j = 0; j < m->columns; j++) {
            row[j] *= smaller(factors[i], across[j]);
        }
    }
}

/* The north-west corner rule, on what the lines lack. It passes over those that are met. */
static void pair_lacks(const Margins *m, double *x, double *lacks) {
    const Index lines = m->rows + m->columns;
    for (Index i = 0, k = m->rows; i < m->rows && k < lines;) {
        if (lacks[i] <= SUM_ERROR * m->sums[i]) {
            i++;
        } else if (lacks[k] <= SUM_ERROR * m->sums[k]) {
            k++;
        } else {
            const double amount = smaller(lacks[i], lacks[k]);
            x[i * m->columns + k - m->rows] += amount;
            lacks[i] -= amount;
            lacks[k] -= amount;
        }
    }
}

/* What a line still lacks is rounding to the lines across it. It takes that from those which have
 * the most room: all that they lack, and their own allowance. */
static void borrow(const Margins *m, Index line, double *x, double *lacks) {
    const bool is_row = line < m->rows;
    const Index first = is_row ? m->rows : 0;
    const Index count = is_row ? m->columns : m->rows;
    while (lacks[line] > SUM_ERROR * m->sums[line]) {
        Index lender = first;
        double most = -INFINITY;
        for (Index k = first; k < first + count; k++) {
            const double room = lacks[k] + SUM_ERROR * m->sums[k];
            lender = room > most ? k : lender;
            most = larger(room, most);
        }
        const double amount = smaller(lacks[line], larger(most, SUM_ERROR * m->sums[lender]));
        if (!(amount > 0.0)) {
            return;
        }
        x[(is_row ? line : lender) * m->columns + (is_row ? lender : line) - m->rows] += amount;
        lacks[line] -= amount;
        lacks[lender] -= amount;
    }
}

void margins_repair(const Margins *m, double *x, double *scratch) {
    if (margins_misses(m, x, scratch) <= SUM_ERROR) {
        return;
    }
    shrink_full_lines(m, x, scratch);
    margins_misses(m, x, scratch);
    pair_lacks(m, x, scratch);
    for (Index line = 0; line < m->rows + m->columns; line++) {
        borrow(m, line, x, scratch);
    }
}
