/* The active-set method with rows as well as bounds. Each round minimises over a face by Newton's
 * method, pinning the coordinates and holding the rows that are met on the way, and then lets go of
 * those whose multipliers ask for it.
 *
 * With M = U'U on the free coordinates, Newton's step is U^-1 times what is left of U'^-1
 * (-residual) once the held rows, solved likewise, are taken out. Those solved vectors follow the
 * factor as it loses coordinates, so the way across a face needs no product with M. */
#include "condg/slab/active_rows.h"

#include "base/memory.h"
#include "linalg/cholesky.h"
#include "sets/slab/slab.h"

/* A reduced gradient below this share of its terms is rounding error. */
static const double NOISE = 8.0 * DBL_EPSILON;
/* A round frees the coordinates whose gain is at least this share of the best. */
static const double GAIN_SHARE = 0.25;

enum { PINNED, FREE, REFUSED }; /* refused: freed in vain since x last moved */

typedef struct ActiveRows {
    Quadratic *q;
    const Slab *slab;
    Cholesky factor; /* of the free coordinates, in the order of `free` */
    Index *free;
    unsigned char *states;
    HeldRows held;
    bool refused[SLAB_MAX_ROWS];
    bool moved; /* in this round */

    double *solved; /* by free coordinate: the pull, and then every row, each `dim` apart */
    Normals solved_normals;
    double *step;            /* by free coordinate */
    double *reduced, *terms; /* by coordinate: the residual less the held rows' share */
    double multipliers[SLAB_MAX_ROWS];
} ActiveRows;

static Subspace free_coordinates(const ActiveRows *s) {
    return (Subspace){s->factor.size, s->free};
}

static const Normals *face_normals(const ActiveRows *s) {
    return slab_normals(s->slab, &s->held, free_coordinates(s), s->q->metric->diagonal);
}

/* Fits the multipliers to the free coordinates, which is exact at the face's minimiser. */
static void price(ActiveRows *s) {
    const Index dim = s->slab->set.dim;
    const Normals *normals = face_normals(s);
    double shares[SLAB_MAX_ROWS];
    for (Index i = 0; i < s->factor.size; i++) {
        s->step[i] = s->q->residual[s->free[i]] * s->slab->scratch->scales[i];
    }
    normals_remove(normals, s->step, shares);
    vector_fill(s->slab->rows, 0.0, s->multipliers);
    for (Index p = 0; p < s->held.count; p++) {
        s->multipliers[s->held.rows[p]] = shares[p];
    }
    slab_combine(s->slab, s->multipliers, s->multipliers, s->reduced, s->terms);
    vector_subtract(dim, s->q->residual, s->reduced, s->reduced);
}

/* Taking out an estimate of the multipliers first keeps the solve from cancelling. */
static void solve_forward(ActiveRows *s) {
    const Index dim = s->slab->set.dim;
    price(s);
    for (Index i = 0; i <= s->slab->rows; i++) {
        vector_gather(free_coordinates(s), i == 0 ? s->reduced : slab_row(s->slab, i - 1),
                      s->solved + i * dim);
        cholesky_forward(s->slab->set.context, &s->factor, s->solved + i * dim);
    }
    vector_scale(s->factor.size, -1.0, s->solved);
}

/* Brings the step back onto the held rows, which an ill-conditioned solve leaves. A coordinate that
 * they fix must not move at all, or it would be pinned, and their multipliers lost. */
static void remove_drift(const ActiveRows *s) {
    const Index count = s->factor.size;
    const Normals *normals = face_normals(s);
    const double *scales = s->slab->scratch->scales;
    double *errors = s->q->trial;
    for (Index i = 0; i < count; i++) {
        s->step[i] /= scales[i];
        errors[i] = 0.0;
    }
    for (Index p = 0; p < normals->count; p++) {
        normals_add_reach(normals, p, s->step, CANCELLED, errors);
    }
    normals_remove(normals, s->step, NULL);
    for (Index i = 0; i < count; i++) {
        s->step[i] = fabs(s->step[i]) <= errors[i] ? 0.0 : s->step[i] * scales[i];
    }
}

/* The minimiser over the face, less x. */
static void newton_step(ActiveRows *s) {
    const Index count = s->factor.size;
    Normals *normals = &s->solved_normals;
    normals->count = s->held.count;
    normals->length = count;
    for (Index p = 0; p < s->held.count; p++) {
        vector_copy(count, s->solved + (1 + s->held.rows[p]) * s->slab->set.dim,
                    normals->vectors + p * count);
    }
    normals_orthonormalise(normals);
    normals_remove(normals, s->solved, NULL);
    vector_copy(count, s->solved, s->step);
    cholesky_backward(s->slab->set.context, &s->factor, s->step);
    remove_drift(s);
}

static double end_of(const ActiveRows *s, Index i) {
    return (s->step[i] < 0.0 ? s->slab->set.lower : s->slab->set.upper)[s->free[i]];
}

static void pin(ActiveRows *s, Index position, bool moved) {
    const Solved solved = {s->solved, s->slab->rows + 1, s->slab->set.dim};
    s->states[s->free[position]] = moved ? PINNED : REFUSED;
    cholesky_remove_solved(s->slab->set.context, &s->factor, position, solved);
    memmove(s->free + position, s->free + position + 1,
            (size_t)(s->factor.size - position) * sizeof *s->free);
}

/* Steps towards the minimiser, and pins or holds what is in the way. Returns false if nothing is.
 */
static bool advance(ActiveRows *s) {
    const Set *set = &s->slab->set;
    double *x = s->q->x;
    Index blocker = -1;
    double length = 1.0;
    for (Index i = 0; i < s->factor.size; i++) {
        const double room = fabs(end_of(s, i) - x[s->free[i]]);
        if (s->step[i] != 0.0 && room <= length * fabs(s->step[i])) {
            length = room / fabs(s->step[i]);
            blocker = i;
        }
    }
    HeldRows row = {0};
    if (s->held.count < s->slab->rows) {
        vector_fill(set->dim, 0.0, s->q->trial);
        vector_scatter(free_coordinates(s), s->step, s->q->trial);
        length = slab_reach(s->slab, &s->held, x, s->q->trial, length, &row);
        blocker = row.count > 0 ? -1 : blocker;
    }
    bool moved = false;
    for (Index i = 0; i < s->factor.size; i++) {
        const Index j = s->free[i];
        const double next = i == blocker
                                ? end_of(s, i)
                                : clamp(x[j] + length * s->step[i], set->lower[j], set->upper[j]);
        moved = moved || fabs(next - x[j]) > NOISE * fabs(next);
        s->q->move[j] += next - x[j];
        x[j] = next;
    }
    s->moved = s->moved || moved;
    vector_scale(s->factor.size, 1.0 - length, s->solved);
    if (row.count > 0) {
        s->refused[row.rows[0]] = true;
        s->held.sides[s->held.count] = row.sides[0];
        s->held.rows[s->held.count++] = row.rows[0];
    } else if (blocker >= 0) {
        pin(s, blocker, moved);
    }
    return row.count > 0 || blocker >= 0;
}

/* Rounding can leave a nearly singular matrix indefinite, and then the step may overflow. */
static Code minimise_on_face(ActiveRows *s, bool *sound) {
    Quadratic *q = s->q;
    const Index dim = q->set->dim;
    solve_forward(s);
    vector_fill(dim, 0.0, q->move);
    s->moved = false;
    do {
        TRY(context_poll(q->set->context));
        newton_step(s);
        *sound = vector_finite(s->factor.size, s->step);
    } while (*sound && advance(s));
    TRY(q->metric->apply(q->metric, q->move, q->product));
    vector_add(dim, 1.0, q->product, q->residual);
    if (s->moved) {
        memset(s->refused, 0, sizeof s->refused);
        for (Index j = 0; j < dim; j++) {
            s->states[j] = s->states[j] == FREE ? FREE : PINNED;
        }
    }
    return OK;
}

/* Lets go of the row, if there is one, whose multiplier has the wrong sign by most. */
static bool release_row(ActiveRows *s) {
    Index best = -1;
    double most = 0.0;
    for (Index p = 0; p < s->held.count; p++) {
        const Index i = s->held.rows[p];
        const double gain = s->refused[i] ? 0.0 : s->multipliers[i] * s->held.sides[p];
        best = gain > most ? p : best;
        most = larger(gain, most);
    }
    if (best >= 0) {
        s->held.count--;
        s->held.rows[best] = s->held.rows[s->held.count];
        s->held.sides[best] = s->held.sides[s->held.count];
    }
    return best >= 0;
}

/* Frees the pinned coordinates that promise most, judged by their own curvature. */
static Code release(ActiveRows *s, bool *any) {
    const Quadratic *q = s->q;
    const Set *set = q->set;
    double *gains = q->trial;
    double best = 0.0;
    price(s);
    for (Index j = 0; j < set->dim; j++) {
        const double end = s->reduced[j] > 0.0 ? set->lower[j] : set->upper[j];
        const bool wanted =
            s->states[j] == PINNED && q->x[j] != end && fabs(s->reduced[j]) > NOISE * s->terms[j];
        gains[j] = wanted ? fabs(s->reduced[j]) / sqrt(q->metric->diagonal[j]) : 0.0;
        best = larger(gains[j], best);
    }
    *any = release_row(s) || best > 0.0;
    for (Index j = 0; j < set->dim; j++) {
        if (gains[j] > 0.0 && gains[j] >= GAIN_SHARE * best) {
            s->free[s->factor.size] = j;
            s->states[j] = FREE;
            vector_gather((Subspace){s->factor.size + 1, s->free}, q->metric->matrix + j * set->dim,
                          s->step);
            TRY(cholesky_append(set->context, &s->factor, s->step));
            TRY(context_poll(set->context));
        }
    }
    return OK;
}

static Code begin(ActiveRows *s, Quadratic *q) {
    Context *context = q->set->context;
    const Slab *slab = q->set->slab;
    const Index dim = q->set->dim;
    s->q = q;
    s->slab = slab;
    RESERVE(context, s->free, dim);
    RESERVE(context, s->states, dim);
    RESERVE(context, s->solved, (3 * slab->rows + 4) * dim);
    s->solved_normals.vectors = s->solved + (slab->rows + 1) * dim;
    s->solved_normals.magnitudes = s->solved_normals.vectors + slab->rows * dim;
    s->step = s->solved_normals.magnitudes + slab->rows * dim;
    s->reduced = s->step + dim;
    s->terms = s->reduced + dim;
    s->held = slab_tight_rows(slab, q->x);
    memset(s->refused, 0, sizeof s->refused);
    memset(s->states, PINNED, (size_t)dim);
    const Subspace free = slab_free_coordinates(slab, &slab->limits, q->x);
    for (Index i = 0; i < free.dim; i++) {
        s->free[i] = free.coordinates[i];
        s->states[s->free[i]] = FREE;
    }
    return cholesky_factor(context, &s->factor, q->metric->matrix, dim, s->free, free.dim);
}

Code active_rows(Quadratic *q, bool *solved) {
    Set *set = q->set;
    RESERVE(set->context, q->active_rows, 1);
    ActiveRows *s = q->active_rows;
    TRY(begin(s, q));
    bool any = true;
    for (Index round = 0; any && round < 4 * set->dim + 16; round++) {
        bool sound = true;
        TRY(minimise_on_face(s, &sound));
        if (!sound) {
            break;
        }
        /* Looking over all coordinates is as good as a call of the set's oracle. */
        TRY(context_spend(set->context, COUNT_ORACLE, 1));
        TRY(release(s, &any));
    }
    *solved = !any && !memchr(s->states, REFUSED, (size_t)set->dim) &&
              !memchr(s->refused, true, sizeof s->refused);
    return set->faces->retract(set, q->metric->diagonal, q->x, q->x);
}
