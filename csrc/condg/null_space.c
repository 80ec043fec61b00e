/* The basis comes from Gaussian elimination, which unlike an orthogonal one never mixes the
 * rounding of a large coordinate into a small one. */
#include "condg/null_space.h"

#include <stdlib.h>

#include "base/memory.h"
#include "linalg/matrix/products.h"

/* As shares of a row's terms: a slack that counts as none, and a miss that is not worth undoing. */
static const double TIGHT = 3e-14;
static const double ROUNDING = 4e-15;
/* What is left of a sum below this share of its terms is the rounding of the elimination. */
static const double CANCELLED = 1e-11;

typedef struct Ranked {
    double terms;
    Index row;
} Ranked;

Code null_space_reserve(const Set *set, NullSpace *face) {
    const Index dim = set->dim;
    const Index rows = set->constraints->rows.rows;
    face->set = set;
    RESERVE(set->context, face->free, dim + 1);
    RESERVE(set->context, face->order, rows);
    RESERVE(set->context, face->slacks, 3 * rows + 5 * dim);
    face->terms = face->slacks + rows + 2 * dim;
    face->misses = face->terms + rows;
    face->normal = face->misses + rows;
    face->line = face->normal + dim;
    face->sizes = face->line + dim;
    return OK;
}

static void blend(double share, double slack, double *kept) {
    *kept = share < 1.0 ? (1.0 - share) * *kept + share * slack : slack;
}

static Code find_misses(NullSpace *face, const double *x) {
    const Set *set = face->set;
    const Constraints *c = set->constraints;
    for (Index j = 0; j < set->dim; j++) {
        face->sizes[j] = fabs(x[j]);
    }
    TRY(matrix_multiply(set->context, &c->magnitudes, ENTRIES, 1, face->sizes, face->terms));
    TRY(matrix_multiply(set->context, &c->rows, ENTRIES, 1, x, face->misses));
    vector_add(c->rows.rows, -1.0, c->sides, face->misses);
    return OK;
}

Code null_space_measure(NullSpace *face, const double *x, double share) {
    const Set *set = face->set;
    const Index rows = set->constraints->rows.rows;
    TRY(find_misses(face, x));
    for (Index i = 0; i < rows; i++) {
        const bool slack =
            i < set->constraints->inequalities && -face->misses[i] > TIGHT * face->terms[i];
        blend(share, slack ? -face->misses[i] : 0.0, face->slacks + i);
    }
    for (Index j = 0; j < set->dim; j++) {
        blend(share, larger(x[j] - set_lower(set, j), 0.0), face->slacks + rows + j);
        blend(share, larger(set_upper(set, j) - x[j], 0.0), face->slacks + rows + set->dim + j);
    }
    return OK;
}

bool null_space_missed(const NullSpace *face) {
    const Constraints *c = face->set->constraints;
    for (Index i = 0; i < c->rows.rows; i++) {
        const double miss = i < c->inequalities ? face->misses[i] : fabs(face->misses[i]);
        if (miss > TIGHT * face->terms[i]) {
            return true;
        }
    }
    return false;
}

void null_space_free(NullSpace *face) {
    const Index dim = face->set->dim;
    const double *below = face->slacks + face->set->constraints->rows.rows;
    face->count = 0;
    for (Index j = 0; j < dim; j++) {
        face->free[face->count] = j;
        face->count += below[j] > 0.0 && below[dim + j] > 0.0;
    }
}

void null_space_express(const NullSpace *face, const double *whole, double *out) {
    vector_fill(face->rank, 0.0, out);
    for (Index i = 0; i < face->count; i++) {
        if (whole[face->free[i]] != 0.0) {
            vector_add(face->rank, whole[face->free[i]], null_space_row(face, i), out);
        }
    }
}

void null_space_express_row(const NullSpace *face, Index row) {
    const Set *set = face->set;
    const double one = 1.0;
    vector_fill(set->dim, 0.0, face->line);
    major_axpy(set->context->isa, &set->constraints->rows, ENTRIES, (Selection){row, 1, NULL}, &one,
               face->line);
    null_space_express(face, face->line, face->normal);
}

static void swap(double *v, Index a, Index b) {
    const double first = v[a];
    v[a] = v[b];
    v[b] = first;
}

void null_space_pivot(const NullSpace *face) {
    Index pivot = face->rank - 1;
    for (Index k = 0; k < face->rank; k++) {
        pivot = fabs(face->normal[k]) > fabs(face->normal[pivot]) ? k : pivot;
    }
    swap(face->normal, pivot, face->rank - 1);
    for (Index i = 0; i <= face->count; i++) {
        swap(null_space_row(face, i), pivot, face->rank - 1);
    }
}

/* Clears the entries of the normal that have cancelled. A row that depends on those before it is
 * left with none. */
INLINE void clear_cancelled(const NullSpace *face) {
    vector_fill(face->rank, 0.0, face->sizes);
    for (Index i = 0; i < face->count; i++) {
        const double entry = face->line[face->free[i]];
        const double *row = null_space_row(face, i);
        for (Index k = 0; k < (entry != 0.0 ? face->rank : 0); k++) {
            face->sizes[k] += fabs(entry * row[k]);
        }
    }
    for (Index k = 0; k < face->rank; k++) {
        face->normal[k] =
            fabs(face->normal[k]) > CANCELLED * face->sizes[k] ? face->normal[k] : 0.0;
    }
    /* Residue may have nothing to cancel against. Below the others' rounding it pins no variable.
     */
    const double left = vector_largest(face->rank, face->normal);
    if (left <= ROUNDING * vector_largest(face->rank, face->sizes)) {
        vector_fill(face->rank, 0.0, face->normal);
    }
}
SIMD_VARIANTS(void, clear_cancelled, (const NullSpace *face), clear_cancelled(face));

/* Uses the last column to make the others orthogonal to the normal, and drops it. */
INLINE void eliminate(NullSpace *face) {
    const Index last = --face->rank;
    const double *normal = face->normal;
    for (Index i = 0; i < face->count; i++) {
        double *row = null_space_row(face, i);
        const double factor = row[last] / normal[last];
        for (Index k = 0; k < (factor != 0.0 ? last : 0); k++) {
            const double entry = row[k] - factor * normal[k];
            row[k] = fabs(entry) > CANCELLED * fabs(row[k]) ? entry : 0.0;
        }
    }
}
SIMD_VARIANTS(void, eliminate, (NullSpace * face), eliminate(face));

/* Moves x along the last column, which keeps the rows before this one, until it meets this one. */
static void restore(const NullSpace *face, Index row, double *x) {
    const Set *set = face->set;
    const double miss = vector_dot(set->dim, face->line, x) - set->constraints->sides[row];
    if (!(fabs(miss) > ROUNDING * face->terms[row])) {
        return;
    }
    const Index last = face->rank - 1;
    for (Index i = 0; i < face->count; i++) {
        const Index j = face->free[i];
        const double moved = x[j] - miss * (null_space_row(face, i)[last] / face->normal[last]);
        x[j] = fabs(moved) > TIGHT * fabs(x[j]) ? moved : 0.0;
    }
}

static int by_terms(const void *first, const void *second) {
    const Ranked *a = first;
    const Ranked *b = second;
    return a->terms < b->terms || (a->terms == b->terms && a->row < b->row) ? -1 : a->row != b->row;
}

Code null_space_find(NullSpace *face, const double *scales, double *x) {
    const Set *set = face->set;
    const Isa isa = set->context->isa;
    RESERVE(set->context, face->basis, (face->count + 1) * face->count);
    vector_fill((face->count + 1) * face->count, 0.0, face->basis);
    for (Index i = 0; i < face->count; i++) {
        null_space_row(face, i)[i] = scales[face->free[i]];
    }
    face->rank = face->count;
    /* Small rows go first, so that of some dependent rows the largest is left their rounding. */
    TRY(find_misses(face, x));
    Index held = 0;
    for (Index row = 0; row < set->constraints->rows.rows; row++) {
        if (face->slacks[row] == 0.0) {
            face->order[held++] = (Ranked){face->terms[row], row};
        }
    }
    qsort(face->order, (size_t)held, sizeof *face->order, by_terms);
    Code code = OK;
    for (Index k = 0; code == OK && k < held && face->rank > 0; k++) {
        null_space_express_row(face, face->order[k].row);
        clear_cancelled_for[isa](face);
        if (vector_largest(face->rank, face->normal) > 0.0) {
            null_space_pivot(face);
            restore(face, face->order[k].row, x);
            eliminate_for[isa](face);
        }
        code = context_poll(set->context);
    }
    for (Index j = 0; j < set->dim; j++) {
        x[j] = clamp(x[j], set_lower(set, j), set_upper(set, j));
    }
    return code;
}
