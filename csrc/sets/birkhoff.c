/* The Birkhoff polytope. Its vertices are the permutations. With multipliers u for the rows' sums
 * and v for the columns', the projection is max(0, x_ij + (u_i + v_j) / w_ij), so both that and
 * the tangent to a face come from one linear system in (u, v). */
#include "sets/constructors.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/cholesky.h"
#include "sets/assignment.h"

/* The system is singular, once for each connected block of the support; this share of its diagonal
 * makes it definite. */
static const double LEAST_DAMPING = 1e-13;
/* Sums that miss 1 by no more than this are left as they are. */
static const double SUM_ERROR = 1e-14;
enum { MAX_NEWTON_STEPS = 25 };

typedef struct {
    Set set;
    Index n;
    Index *owners;
    double *links;       /* 1 / w on the support and 0 off it; row i is divided by roots[i] */
    double *roots;       /* of the rows' diagonal entries */
    Cholesky factor;     /* of what remains for v once u is eliminated */
    double *multipliers; /* u, then v */
    double *misses;      /* of the rows' sums, then of the columns' */
    double *point;       /* max(x, 0); between calls, the last projection */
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

/* max(x, 0), as it becomes when `softness` times a logarithmic barrier replaces the bound, and in
 * `*slope` its derivative. */
INLINE double positive(double x, double softness, double *slope) {
    if (softness == 0.0) {
        *slope = x > 0.0 ? 1.0 : 0.0;
        return larger(x, 0.0);
    }
    const double root = sqrt(x * x + 4.0 * softness);
    const double y = x > 0.0 ? 0.5 * (x + root) : 2.0 * softness / (root - x);
    *slope = y / root;
    return y;
}

/* Factors the system at x. Each entry also adds the share `leak` of its link to the diagonal, which
 * keeps the step finite for a block of the support that cannot meet its sums. */
static Code factor_system(Birkhoff *b, const double *weights, const double *x, double barrier,
                          double leak) {
    const Index n = b->n;
    double *diagonal = b->multipliers;
    vector_fill(n, DBL_MIN, diagonal);
    for (Index i = 0; i < n; i++) {
        double *links = b->links + i * n;
        double total = DBL_MIN;
        for (Index j = 0; j < n; j++) {
            const double link = 1.0 / weights[i * n + j];
            positive(x[i * n + j], barrier * link, links + j);
            links[j] *= link;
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

/* By how much the sums of y fall short of 1. Returns the largest miss. */
static double find_misses(const Birkhoff *b, const double *y) {
    const Index n = b->n;
    vector_fill(2 * n, 1.0, b->misses);
    for (Index i = 0; i < n; i++) {
        b->misses[i] -= vector_sum(n, y + i * n);
        vector_add(n, -1.0, y + i * n, b->misses + n);
    }
    return vector_largest(2 * n, b->misses);
}

/* How x changes with the multipliers. It is left in the scratch. */
static const double *find_move(const Birkhoff *b, const double *weights) {
    const Index n = b->n;
    find_multipliers(b);
    for (Index i = 0; i < n; i++) {
        for (Index j = 0; j < n; j++) {
            b->scratch[i * n + j] =
                (b->multipliers[i] + b->multipliers[n + j]) / weights[i * n + j];
        }
    }
    return b->scratch;
}

/* Moves x along Newton's step to near the dual's optimum on that line, on which the slope only
 * falls. Returns the length of the step. */
static double advance(const Birkhoff *b, const double *weights, double barrier, double *x) {
    enum { MAX_TRIALS = 60 };
    const double *move = find_move(b, weights);
    const double first = vector_dot(2 * b->n, b->multipliers, b->misses);
    double low = 0.0;
    double high = INFINITY;
    double length = 1.0;
    for (int trial = 0; first > 0.0 && trial < MAX_TRIALS; trial++) {
        double slope = first;
        double curvature = 0.0;
        for (Index j = 0; j < b->set.dim; j++) {
            double rate = 0.0;
            const double softness = barrier > 0.0 ? barrier / weights[j] : 0.0;
            const double y = positive(x[j] + length * move[j], softness, &rate);
            slope -= weights[j] * move[j] * (y - b->point[j]);
            curvature += weights[j] * move[j] * move[j] * rate;
        }
        if (fabs(slope) <= 0.1 * first) {
            vector_add(b->set.dim, length, move, x);
            return length;
        }
        *(slope > 0.0 ? &low : &high) = length;
        const double next = smaller(length + slope / curvature, 10.0 * length);
        length = next > low && next < high ? next : 0.5 * (low + high);
    }
    return 0.0;
}

/* Newton's method on the dual. `*miss` is the error allowed in the sums, and becomes theirs. */
static Code balance(Birkhoff *b, const double *weights, double barrier, double *x, double *miss) {
    const double allowed = *miss;
    double damping = barrier > 0.0 ? 0.0 : 0.01;
    double length = 1.0;
    for (int step = 0;; step++) {
        for (Index j = 0; j < b->set.dim; j++) {
            double rate = 0.0;
            b->point[j] = positive(x[j], barrier > 0.0 ? barrier / weights[j] : 0.0, &rate);
        }
        *miss = find_misses(b, b->point);
        if (*miss <= allowed || step == MAX_NEWTON_STEPS || length == 0.0) {
            return OK;
        }
        TRY(factor_system(b, weights, x, barrier, damping * smaller(*miss, 1.0) / (double)b->n));
        length = advance(b, weights, barrier, x);
        damping = smaller(damping / (length == 1.0 ? 4.0 : larger(length, 1e-6)), 1.0);
        TRY(context_poll(b->set.context));
    }
}

/* Far from the set, or with very uneven weights, the support changes at every step and Newton's
 * method crawls. A barrier that is lowered in stages smooths the way. */
static Code follow_path(Birkhoff *b, const double *weights, double *x) {
    double barrier = 0.0;
    double least = INFINITY;
    for (Index j = 0; j < b->set.dim; j++) {
        barrier = larger(x[j] > -INFINITY ? weights[j] * (fabs(x[j]) + 1.0) : 0.0, barrier);
        least = smaller(weights[j], least);
    }
    barrier /= (double)b->n;
    least = larger(1e-8 * least / (double)b->set.dim, 1e-60 * barrier);
    while (barrier > least && isfinite(barrier)) {
        double miss = 0.03;
        TRY(balance(b, weights, barrier, x, &miss));
        barrier *= 0.1;
    }
    double miss = 1e-8;
    return balance(b, weights, least, x, &miss);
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
    if (find_misses(b, x) <= 10.0 * SUM_ERROR) {
        return;
    }
    for (Index i = 0; i < n; i++) {
        for (Index j = 0; j < n; j++) {
            x[i * n + j] /= 1.0 - smaller(smaller(rows[i], columns[j]), 0.0);
        }
    }
    find_misses(b, x);
    const double lack = vector_sum(n, rows);
    for (Index i = 0; lack > SUM_ERROR && i < n; i++) {
        for (Index j = 0; j < n; j++) {
            x[i * n + j] += larger(rows[i], 0.0) * larger(columns[j], 0.0) / lack;
        }
    }
}

/* Starts from the multipliers that would be right if the support were that of `guess`. */
static Code project_from(Birkhoff *b, const double *weights, const double *guess, double *x) {
    const Index dim = b->set.dim;
    TRY(factor_system(b, weights, guess, 0.0, 0.0));
    for (Index j = 0; j < dim; j++) {
        b->point[j] = guess[j] > 0.0 ? x[j] : 0.0;
    }
    find_misses(b, b->point);
    vector_add(dim, 1.0, find_move(b, weights), x);
    double miss = SUM_ERROR;
    TRY(balance(b, weights, 0.0, x, &miss));
    if (!(miss <= 10.0 * SUM_ERROR)) {
        TRY(follow_path(b, weights, x));
        miss = SUM_ERROR;
        TRY(balance(b, weights, 0.0, x, &miss));
    }
    repair(b, x);
    vector_copy(dim, x, b->point);
    return OK;
}

static Code project(Set *set, const double *weights, double *x) {
    Birkhoff *b = (Birkhoff *)set;
    for (Index j = 0; j < set->dim; j++) {
        x[j] = clamp(x[j], -1e100, 1e100); /* so that no square overflows */
    }
    return project_from(b, weights, b->point, x);
}

static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    for (Index j = 0; j < set->dim; j++) {
        trial[j] = x[j] > 0.0 ? trial[j] : -INFINITY;
    }
    return project_from((Birkhoff *)set, weights, x, trial);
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

static Code remove_normals(Set *set, const double *weights, const double *x, bool again,
                           double *g) {
    Birkhoff *b = (Birkhoff *)set;
    const Index n = b->n;
    if (!again) {
        TRY(factor_system(b, weights, x, 0.0, 0.0));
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
static void adapt_weights(const Set *set, double *weights) {
    const double least = 1e-10 * vector_largest(set->dim, weights);
    for (Index j = 0; j < set->dim; j++) {
        weights[j] = larger(weights[j], least);
    }
}

static const Projection projection = {project, adapt_weights, true};
static const Faces faces = {describe_face, retract, remove_normals};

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
    RESERVE(context, b->point, dim);
    vector_fill(dim, 1.0 / (double)n, b->point);
    RESERVE(context, b->roots, 5 * n);
    b->multipliers = b->roots + n;
    b->misses = b->multipliers + 2 * n;
    b->set.diameter = n > 1 ? sqrt(2.0 * (double)n) : 0.0;
    b->set.common_lower = 0.0;
    b->set.common_upper = 1.0;
    b->set.projection = &projection;
    b->set.faces = &faces;
    *out = &b->set;
    return OK;
}
