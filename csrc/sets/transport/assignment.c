/* Shortest augmenting paths (Jonker and Volgenant, 1987). Columns have prices, and every row that
 * has a column holds one for which its cost less the price is least. */
#include "sets/transport/assignment.h"

#include "base/memory.h"
#include "linalg/vector.h"

enum { NONE = -1 };
/* Potentials of this many times the costs that count would drown them in rounding. */
static const double MOST_POTENTIAL = 16.0;

typedef struct {
    Index n;
    const double *costs;
    Index *owners, *holdings; /* each column's row, and each row's column */
    double *prices, *distances;
    Index *parents; /* the row from which the search reached each column */
    Index *columns; /* those that the search has yet to settle come first */
} Matching;

/* Dijkstra's search from a row to a column with no owner, which it returns. It then lowers the
 * prices of the settled columns, so that the path costs nothing. */
static Index search(const Matching *m, Index row) {
    for (Index j = 0; j < m->n; j++) {
        m->columns[j] = j;
        m->distances[j] = INFINITY;
    }
    Index open = m->n;
    Index column = NONE;
    double base = 0.0;
    do {
        const double *costs = m->costs + row * m->n;
        Index best = 0;
        double least = INFINITY;
        for (Index i = 0; i < open; i++) {
            const Index j = m->columns[i];
            const double distance = base + costs[j] - m->prices[j];
            if (distance < m->distances[j]) {
                m->distances[j] = distance;
                m->parents[j] = row;
            }
            if (m->distances[j] < least || (m->distances[j] == least && m->owners[j] == NONE)) {
                least = m->distances[j];
                best = i;
            }
        }
        column = m->columns[best];
        m->columns[best] = m->columns[--open];
        m->columns[open] = column;
        row = m->owners[column];
        base = row == NONE ? least : least - (m->costs[row * m->n + column] - m->prices[column]);
    } while (row != NONE);
    for (Index i = open; i < m->n; i++) {
        m->prices[m->columns[i]] -= base - m->distances[m->columns[i]];
    }
    return column;
}

/* Prices the columns by the rows' potentials, matches every row, and leaves the new potentials. */
static Code match(Context *context, const Matching *m, double *potentials) {
    const Index n = m->n;
    vector_fill(n, INFINITY, m->prices);
    for (Index i = 0; i < n; i++) {
        const double *costs = m->costs + i * n;
        const double potential = potentials[i];
        m->owners[i] = m->holdings[i] = NONE;
        for (Index j = 0; j < n; j++) {
            m->prices[j] = smaller(costs[j] - potential, m->prices[j]);
        }
    }
    for (Index row = 0; row < n; row++) {
        for (Index column = search(m, row); column != NONE;) {
            const Index parent = m->parents[column];
            const Index freed = m->holdings[parent];
            m->owners[column] = parent;
            m->holdings[parent] = column;
            column = freed;
        }
        if (row % 16 == 15) {
            TRY(context_poll(context));
        }
    }
    double least = INFINITY;
    for (Index i = 0; i < n; i++) {
        potentials[i] = m->costs[i * n + m->holdings[i]] - m->prices[m->holdings[i]];
        least = smaller(potentials[i], least);
    }
    for (Index i = 0; i < n; i++) {
        potentials[i] -= least;
    }
    return OK;
}

Code assignment_solve(Context *context, Index n, const double *costs, double *potentials,
                      Index *owners) {
    Matching m = {.n = n, .costs = costs, .owners = owners};
    RESERVE(context, m.prices, 2 * n);
    RESERVE(context, m.holdings, 3 * n);
    m.distances = m.prices + n;
    m.parents = m.holdings + n;
    m.columns = m.parents + n;
    const double given = vector_largest(n, potentials);
    TRY(match(context, &m, potentials));
    double chosen = 0.0;
    for (Index j = 0; j < n; j++) {
        chosen = larger(fabs(costs[owners[j] * n + j]), chosen);
    }
    if (given > MOST_POTENTIAL * chosen) {
        vector_fill(n, 0.0, potentials);
        TRY(match(context, &m, potentials));
    }
    memory_release(context, m.prices);
    memory_release(context, m.holdings);
    return OK;
}
