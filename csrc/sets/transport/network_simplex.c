/* The network simplex method, on strongly feasible trees (Cunningham, 1976). The basis is a tree
 * over the lines, and its arcs run from a row to a column.
 *
 * Flows are whole numbers, so ties are exact, the method cannot cycle, and a basis that is kept
 * does not drift. Potentials are sums of two doubles, so that a prohibitive cost on an empty arc of
 * the tree does not drown the others. */
#include "sets/transport/network_simplex.h"

#include "base/memory.h"
#include "linalg/vector.h"

enum { NONE = -1, POLL_WORK = 50000 };
/* The sums of either side, as whole numbers, add up to this. */
static const double WHOLE = 0x1p62;

typedef struct {
    Index parent, depth;
    Index child, next, previous; /* the first child, and the siblings */
    int64_t flow;                /* on the arc to the parent; zero only if this is a row */
    double cost;                 /* of that arc */
} Node;

struct Network {
    Context *context;
    const Margins *margins;
    Node *nodes;
    Index root;         /* NONE before the first solve */
    double *high, *low; /* the potentials: on an arc of the tree, its ends' add up to its cost */
    double blur;        /* the largest low part, whose rounding limits them all */
    double *scratch;
    const double *costs;
    Index row; /* at which the search goes on */
};

static Index entry(const Network *net, Index a, Index b) {
    return index_min(a, b) * net->margins->columns + index_max(a, b) - net->margins->rows;
}

static void attach(const Network *net, Index child, Index parent, int64_t flow) {
    Node *node = net->nodes + child;
    node->parent = parent;
    node->flow = flow;
    node->cost = net->costs[entry(net, child, parent)];
    node->previous = NONE;
    node->next = net->nodes[parent].child;
    if (node->next != NONE) {
        net->nodes[node->next].previous = child;
    }
    net->nodes[parent].child = child;
}

static void detach(const Network *net, Index child) {
    const Node *node = net->nodes + child;
    *(node->previous == NONE ? &net->nodes[node->parent].child : &net->nodes[node->previous].next) =
        node->next;
    if (node->next != NONE) {
        net->nodes[node->next].previous = node->previous;
    }
}

/* Gives the subtree under `top` its depths and potentials. */
static void hang(Network *net, Index top) {
    Node *nodes = net->nodes;
    double blur = net->blur;
    for (Index k = top;;) {
        const Index parent = nodes[k].parent;
        const double cost = nodes[k].cost;
        const double high = cost - net->high[parent];
        const double taken = cost - high; /* Knuth's two-sum finds what `high` has lost */
        const double lost = (cost - (high + taken)) + (taken - net->high[parent]);
        net->high[k] = high;
        net->low[k] = lost - net->low[parent];
        blur = larger(fabs(net->low[k]), blur);
        nodes[k].depth = nodes[parent].depth + 1;
        if (nodes[k].child != NONE) {
            k = nodes[k].child;
            continue;
        }
        while (k != top && nodes[k].next == NONE) {
            k = nodes[k].parent;
        }
        if (k == top) {
            net->blur = blur;
            return;
        }
        k = nodes[k].next;
    }
}

/* Makes one side's sums whole, and leaves them as the flows. Each is at least 1, so even an empty
 * line has its place in the tree. The larger ones make up the total, each by its share. */
static void count_out(Index count, const double *sums, Node *nodes) {
    const double total = vector_sum(count, sums);
    int64_t missing = (int64_t)WHOLE;
    Index largest = 0;
    for (Index k = 0; k < count; k++) {
        const double share = total > 0.0 ? sums[k] / total : 0.0;
        nodes[k] = (Node){.child = NONE, .flow = (int64_t)larger(ceil(WHOLE * share), 1.0)};
        missing -= nodes[k].flow;
        largest = sums[k] > sums[largest] ? k : largest;
    }
    const double rate = (double)missing / WHOLE;
    double owed = 0.0;
    for (Index k = 0; k < count && total > 0.0; k++) {
        owed += rate * (double)nodes[k].flow;
        const int64_t part = nodes[k].flow > (int64_t)UINT32_MAX ? (int64_t)owed : 0;
        nodes[k].flow += part;
        missing -= part;
        owed -= (double)part;
    }
    nodes[largest].flow += missing;
}

/* Each row in turn fills the open columns that are cheapest for it, beside their mean costs. A line
 * that is used up becomes the child of the one that it met, so the last row is the root. */
static Code plant(Network *net) {
    const Margins *m = net->margins;
    Node *nodes = net->nodes;
    double *handicaps = net->scratch + m->rows;
    count_out(m->rows, m->sums, nodes);
    count_out(m->columns, m->sums + m->rows, nodes + m->rows);
    margins_add_up(m, net->costs, net->scratch);
    vector_scale(m->columns, -1.0 / (double)m->rows, handicaps);
    for (Index i = 0, open = m->columns; open > 0;) {
        const double *costs = net->costs + i * m->columns;
        Index best = 0;
        double least = INFINITY;
        for (Index j = 0; j < m->columns; j++) {
            if (costs[j] + handicaps[j] < least) {
                least = costs[j] + handicaps[j];
                best = j;
            }
        }
        const Index column = m->rows + best;
        if (nodes[column].flow <= nodes[i].flow) {
            nodes[i].flow -= nodes[column].flow;
            attach(net, column, i, nodes[column].flow);
            handicaps[best] = INFINITY;
            open--;
        } else {
            nodes[column].flow -= nodes[i].flow;
            attach(net, i, column, nodes[i].flow);
            i++;
        }
        TRY((i + open) % 64 == 0 ? context_poll(net->context) : OK);
    }
    net->root = m->rows - 1;
    return OK;
}

/* Writes the reduced costs of a row, each raised by its own rounding, and returns the least. */
INLINE double price(const Network *net, Index i, double *reduced) {
    const Index columns = net->margins->columns;
    const double *costs = net->costs + i * columns;
    const double *highs = net->high + net->margins->rows;
    const double *lows = net->low + net->margins->rows;
    const double high = net->high[i];
    const double low = net->low[i];
    double least = INFINITY;
#pragma omp simd reduction(min : least)
    for (Index j = 0; j < columns; j++) {
        reduced[j] =
            (costs[j] - (high + highs[j])) - (low + lows[j]) + 2.0 * DBL_EPSILON * fabs(costs[j]);
        least = smaller(reduced[j], least);
    }
    return least;
}

/* Finds the best arc in the next block of rows that has one below `least`, or returns false. A
 * block has about an arc for each line, so that it costs as much as a pivot. */
INLINE bool find_entering(Network *net, double least, Index *row, Index *column) {
    const Index rows = net->margins->rows;
    const Index block = 1 + rows / net->margins->columns;
    double *best = net->scratch;
    double *reduced = best + net->margins->columns;
    *row = NONE;
    for (Index seen = 0; seen < rows && (*row == NONE || seen < block); seen++) {
        const double found = price(net, net->row, reduced);
        if (found < least) {
            double *spare = best;
            best = reduced;
            reduced = spare;
            least = found;
            *row = net->row;
        }
        net->row = net->row + 1 < rows ? net->row + 1 : 0;
    }
    Index j = 0;
    while (*row != NONE && best[j] > least) {
        j++;
    }
    *column = rows + j;
    return *row != NONE;
}
SIMD_VARIANTS(bool, find_entering, (Network * net, double least, Index *row, Index *column),
              return find_entering(net, least, row, column));

/* Sends flow from the row to the column, and back through the tree. Of the arcs that this empties,
 * the last one on the way round from the apex leaves, which keeps the tree strongly feasible. */
static void pivot(Network *net, Index row, Index column) {
    const Index rows = net->margins->rows;
    Node *nodes = net->nodes;
    Index leaving = NONE;
    int64_t amount = INT64_MAX;
    Index apex = row;
    for (Index other = column; apex != other;) {
        if (nodes[apex].depth > nodes[other].depth) {
            if (apex < rows && nodes[apex].flow < amount) {
                amount = nodes[leaving = apex].flow;
            }
            apex = nodes[apex].parent;
        } else {
            if (other >= rows && nodes[other].flow <= amount) {
                amount = nodes[leaving = other].flow;
            }
            other = nodes[other].parent;
        }
    }
    for (Index k = row; amount > 0 && k != apex; k = nodes[k].parent) {
        nodes[k].flow += k < rows ? -amount : amount;
    }
    for (Index k = column; amount > 0 && k != apex; k = nodes[k].parent) {
        nodes[k].flow += k < rows ? amount : -amount;
    }
    /* The path from the entering arc to the leaving one turns over. */
    const Index top = leaving < rows ? row : column;
    for (Index k = top, parent = row + column - top; parent != leaving;) {
        const Node old = nodes[k];
        detach(net, k);
        attach(net, k, parent, amount);
        amount = old.flow;
        parent = k;
        k = old.parent;
    }
    hang(net, top);
}

/* Pivots until no arc gains more than the potentials may be off. */
static Code descend(Network *net) {
    const Index lines = net->margins->rows + net->margins->columns;
    Index row = NONE;
    Index column = NONE;
    for (Index work = 0; find_entering_for[net->context->isa](
             net, -2.0 * DBL_EPSILON * (double)lines * net->blur, &row, &column);) {
        pivot(net, row, column);
        work += lines;
        if (work > POLL_WORK) {
            work = 0;
            TRY(context_poll(net->context));
        }
    }
    return OK;
}

Code network_solve(Network *net, double *matrix) {
    const Margins *m = net->margins;
    const Index lines = m->rows + m->columns;
    Node *nodes = net->nodes;
    net->costs = matrix;
    TRY(net->root == NONE ? plant(net) : OK);
    for (Index k = 0; k < lines; k++) {
        nodes[k].cost = k == net->root ? 0.0 : matrix[entry(net, k, nodes[k].parent)];
    }
    net->blur = 0.0;
    for (Index k = nodes[net->root].child; k != NONE; k = nodes[k].next) {
        hang(net, k);
    }
    /* Once huge costs have left the tree, smaller gains can be told. */
    for (double used = INFINITY; net->blur < 1e-3 * used;) {
        TRY(descend(net));
        used = net->blur;
        net->blur = vector_largest(lines, net->low);
    }
    const double unit = vector_sum(m->rows, m->sums) / WHOLE;
    vector_fill(m->rows * m->columns, 0.0, matrix);
    for (Index k = 0; k < lines; k++) {
        const double flow = unit * (double)nodes[k].flow;
        /* A flow that neither end can feel comes of rounding in the sums. */
        if (k != net->root &&
            flow > 0.25 * SUM_ERROR * smaller(m->sums[k], m->sums[nodes[k].parent])) {
            matrix[entry(net, k, nodes[k].parent)] = flow;
        }
    }
    margins_repair(m, matrix, net->scratch);
    return OK;
}

Code network_create(Context *context, const Margins *margins, Network **out) {
    const Index lines = margins->rows + margins->columns;
    Network *net = NULL;
    RESERVE(context, net, 1);
    *net = (Network){context, margins, .root = NONE};
    RESERVE(context, net->nodes, lines);
    RESERVE(context, net->high, 4 * lines);
    net->low = net->high + lines;
    net->scratch = net->low + lines;
    *out = net;
    return OK;
}
