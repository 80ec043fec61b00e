/* The Birkhoff polytope. Its vertices are the permutations. With multipliers u for the rows' sums
 * and v for the columns', the nearest point is max(0, x_ij + (u_i + v_j) / w_ij), so both that and
 * the tangent to a face come from one linear system in (u, v). */
#include "sets/birkhoff.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/cholesky.h"
#include "sets/assignment.h"

/* The system is singular, once for each connected block of the support; this share of its diagonal
 * makes it definite. */
static const double LEAST_DAMPING = 1e-13;
/* Sums that miss 1 by no more than this are left as they are. */
static const double SUM_ERROR = 1e-14;

typedef struct {
    Set set;
    Index n;
    Index *owners;
    double *links;       /* 1 / w on the support and 0 off it; row i is divided by roots[i] */
    double *roots;       /* of the rows' diagonal entries */
    Cholesky factor;     /* of what remains for v once u is eliminated */
    double *multipliers; /* u, then v */
    double *misses;      /* of the rows' sums, then of the columns' */
    double *scratch;     /* n x n */
} Birkhoff;

static Code lmo(Set *set, const double *direction, double *vertex) {
    const Birkhoff *b = (Birkhoff *)set;
    set_normalise(set, direction, vertex);
    TRY(assignment_solve(set->context, b->n, vertex, b->owners));
    vector_fill(set->dim, 0.0, vertex);
    for (Index j = 0; j < b->n; j++) {
        vertex[b->owners[j] * b->n + j] = 1.0;
    }
    return OK;
}

/* Factors the system for the positive entries of x. The others count with the share `leak` of their
 * links on the diagonal alone, which keeps the step finite for a block that cannot meet its sums.
 */
static Code factor_support(Birkhoff *b, const double *weights, const double *x, double leak) {
    const Index n = b->n;
    double *diagonal = b->multipliers;
    vector_fill(n, DBL_MIN, diagonal);
    for (Index i = 0; i < n; i++) {
        double *links = b->links + i * n;
        double total = DBL_MIN;
#pragma omp simd reduction(+ : total)
        for (Index j = 0; j < n; j++) {
            const double link = 1.0 / weights[i * n + j];
            links[j] = x[i * n + j] > 0.0 ? link : 0.0;
            const double own = (1.0 + LEAST_DAMPING) * links[j] + leak * link;
            total += own;
            diagonal[j] += own;
        }
        b->roots[i] = sqrt(total);
        vector_scale(n, 1.0 / b->roots[i], links);
    }
    TRY(blas_gemm(b->set.context, 'N', 'T', n, n, n, -1.0, b->links, n, b->links, n, 0.0,
                  b->scratch, n));
    for (Index j = 0; j < n; j++) {
        b->scratch[j * n + j] += diagonal[j];
    }
    return cholesky_factor(b->set.context, &b->factor, b->scratch, n, NULL, n);
}

/* The multipliers that change the sums by `misses`. */
static void find_multipliers(const Birkhoff *b) {
    const Index n = b->n;
    double *u = b->multipliers;
    double *v = u + n;
    vector_copy(2 * n, b->misses, u);
    for (Index i = 0; i < n; i++) {
        u[i] /= b->roots[i];
        vector_add(n, -u[i], b->links + i * n, v);
    }
    cholesky_forward(b->set.context, &b->factor, v);
    cholesky_backward(b->set.context, &b->factor, v);
    for (Index i = 0; i < n; i++) {
        u[i] = (u[i] - vector_dot(n, b->links + i * n, v)) / b->roots[i];
    }
}

/* By how much the sums of max(x, 0) fall short of `total`. Returns the largest miss. */
static double find_misses(const Birkhoff *b, const double *x, double total) {
    const Index n = b->n;
    vector_fill(2 * n, total, b->misses);
    for (Index i = 0; i < n; i++) {
        double sum = 0.0;
#pragma omp simd reduction(+ : sum)
        for (Index j = 0; j < n; j++) {
            sum += larger(x[i * n + j], 0.0);
            b->misses[n + j] -= larger(x[i * n + j], 0.0);
        }
        b->misses[i] -= sum;
    }
    return vector_largest(2 * n, b->misses);
}

/* Moves x along the multipliers to near the dual's optimum on that line, whose slope is piecewise
 * linear and falling. Returns the length of the step. */
static double advance(const Birkhoff *b, const double *weights, double *x) {
    enum { MAX_TRIALS = 60 };
    const Index n = b->n;
    double *move = b->scratch;
    for (Index i = 0; i < n; i++) {
        for (Index j = 0; j < n; j++) {
            move[i * n + j] = (b->multipliers[i] + b->multipliers[n + j]) / weights[i * n + j];
        }
    }
    const double first = vector_dot(2 * n, b->multipliers, b->misses);
    double low = 0.0;
    double high = INFINITY;
    double length = 1.0;
    for (int trial = 0; first > 0.0 && trial < MAX_TRIALS; trial++) {
        double slope = first;
        double curvature = 0.0;
#pragma omp simd reduction(+ : slope, curvature)
        for (Index j = 0; j < n * n; j++) {
            const double next = x[j] + length * move[j];
            slope -= weights[j] * move[j] * (larger(next, 0.0) - larger(x[j], 0.0));
            curvature += next > 0.0 ? weights[j] * move[j] * move[j] : 0.0;
        }
        if (fabs(slope) <= 0.1 * first) {
            vector_add(n * n, length, move, x);
            return length;
        }
        *(slope > 0.0 ? &low : &high) = length;
        const double next = smaller(length + slope / curvature, 10.0 * length);
        length = next > low && next < high ? next : 0.5 * (low + high);
    }
    return 0.0;
}

/* Newton's method on the dual, until the sums of max(x, 0) are within `error` of `total`. */
static Code balance(Birkhoff *b, const double *weights, double total, double error, double *x) {
    enum { MAX_STEPS = 200 };
    double damping = 0.1;
    for (int step = 0; step < MAX_STEPS; step++) {
        const double miss = find_misses(b, x, total) / total;
        if (miss <= error) {
            break;
        }
        TRY(factor_support(b, weights, x, damping * smaller(miss, 1.0) / (double)b->n));
        find_multipliers(b);
        const double length = advance(b, weights, x);
        if (length == 0.0) {
            break;
        }
        damping = clamp(damping / (length == 1.0 ? 4.0 : length), 1e-12, 1.0);
        TRY(context_poll(b->set.context));
    }
    return OK;
}

/* Makes any x doubly stochastic, moving it no further than its sums miss: scales down the rows and
 * columns that are too large, then spreads what is lacking (Altschuler, Weed and Rigollet, 2017).
 */
static void repair(const Birkhoff *b, double *x) {
    const Index n = b->n;
    const double *rows = b->misses;
    const double *columns = b->misses + n;
    for (Index j = 0; j < n * n; j++) {
        x[j] = clamp(x[j], 0.0, 1.0);
    }
    if (find_misses(b, x, 1.0) <= 10.0 * SUM_ERROR) {
        return;
    }
    for (Index i = 0; i < n; i++) {
        for (Index j = 0; j < n; j++) {
            x[i * n + j] /= 1.0 - smaller(smaller(rows[i], columns[j]), 0.0);
        }
    }
    find_misses(b, x, 1.0);
    const double lack = vector_sum(n, rows);
    for (Index i = 0; lack > SUM_ERROR && i < n; i++) {
        for (Index j = 0; j < n; j++) {
            x[i * n + j] += larger(rows[i], 0.0) * larger(columns[j], 0.0) / lack;
        }
    }
}

/* Far from the set the problem is nearly an assignment, on which Newton's method crawls. So the
 * sums start at the size of x, and come down to 1 in stages. */
static Code nearest(Set *set, const double *weights, double *x) {
    Birkhoff *b = (Birkhoff *)set;
    double size = 0.0;
    for (Index j = 0; j < set->dim; j++) {
        x[j] = x[j] == -INFINITY ? x[j] : clamp(x[j], -1e100, 1e100);
        size = larger(x[j] == -INFINITY ? 0.0 : fabs(x[j]), size);
    }
    for (int stage = (int)log10(larger(size, 1.0)); stage > 0; stage--) {
        TRY(balance(b, weights, pow(10.0, stage), 0.1, x));
    }
    TRY(balance(b, weights, 1.0, SUM_ERROR, x));
    repair(b, x);
    return OK;
}

static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    for (Index j = 0; j < set->dim; j++) {
        trial[j] = x[j] > 0.0 ? trial[j] : -INFINITY;
    }
    return nearest(set, weights, trial);
}

static void describe_face(const Set *set, const double *x, Face *face) {
    face->constrained = false;
    face->count = 0;
    for (Index j = 0; j < set->dim; j++) {
        if (x[j] > 0.0) {
            face->free[face->count++] = j;
            face->low[j] = 0.0;
            face->high[j] = INFINITY;
        }
    }
}

static Code tangent(Set *set, const double *weights, const double *x, bool again, double *g) {
    Birkhoff *b = (Birkhoff *)set;
    const Index n = b->n;
    if (!again) {
        TRY(factor_support(b, weights, x, 0.0));
    }
    vector_fill(2 * n, 0.0, b->misses);
    for (Index i = 0; i < n; i++) {
        for (Index j = 0; j < n; j++) {
            const double move = b->roots[i] * b->links[i * n + j] * g[i * n + j];
            b->misses[i] += move;
            b->misses[n + j] += move;
        }
    }
    find_multipliers(b);
    for (Index i = 0; i < n; i++) {
        for (Index j = 0; j < n; j++) {
            g[i * n + j] -= x[i * n + j] > 0.0 ? b->multipliers[i] + b->multipliers[n + j] : 0.0;
        }
    }
    return OK;
}

/* The system squares no weight, but its solution loses as many digits as they span. */
static void conform(const Set *set, double *weights) {
    const double least = 1e-10 * vector_largest(set->dim, weights);
    for (Index j = 0; j < set->dim; j++) {
        weights[j] = larger(weights[j], least);
    }
}

Code birkhoff_create(Context *context, Index dim, Set **out) {
    const Index n = (Index)round(sqrt((double)dim));
    if (n * n != dim) {
        return FAIL(context, ERROR_INPUT, "a doubly stochastic matrix must be square");
    }
    Birkhoff *b = NULL;
    RESERVE(context, b, 1);
    *b = (Birkhoff){.set = set_new(context, dim, lmo), .n = n};
    RESERVE(context, b->owners, n);
    RESERVE(context, b->links, dim);
    RESERVE(context, b->scratch, dim);
    RESERVE(context, b->roots, 5 * n);
    b->multipliers = b->roots + n;
    b->misses = b->multipliers + 2 * n;
    b->set.diameter = n > 1 ? sqrt(2.0 * (double)n) : 0.0;
    b->set.common_lower = 0.0;
    b->set.common_upper = 1.0;
    b->set.nearest = nearest;
    b->set.conform = conform;
    b->set.face = describe_face;
    b->set.tangent = tangent;
    b->set.retract = retract;
    *out = &b->set;
    return OK;
}
