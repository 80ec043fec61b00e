/* Chooses a working set from the set's ranking. */
#include "methods/adaptive/working_set.h"

#include "base/memory.h"
#include "linalg/select.h"

/* Coordinates that f does not yet want to release may be next; keep this share of them at hand. */
static const double RESERVE_SHARE = 0.1;
enum { LEAST_RESERVE = 4 };

static Index count_above(Index dim, const double *priority, double level) {
    double count = 0.0; /* as a double, it vectorises on every processor */
#pragma omp simd reduction(+ : count)
    for (Index j = 0; j < dim; j++) {
        count += priority[j] > level ? 1.0 : 0.0;
    }
    return (Index)count;
}

/* The priority from which coordinates are taken. */
static double find_cut(WorkingSet *working, Index dim, Growth growth) {
    const double *priority = working->priority;
    const Index held = count_above(dim, priority, DBL_MAX);
    const Index wanted = count_above(dim, priority, 0.0) - held;
    const Index spare = LEAST_RESERVE + (Index)(RESERVE_SHARE * (double)held);
    const Index extra =
        index_min(index_max((Index)(growth.factor * (double)held), growth.least), wanted + spare);
    working->complete = extra >= wanted;
    if (held + extra >= dim) {
        return -INFINITY;
    }
    /* Most coordinates are far from the cut; a strided sample finds a floor above them. */
    const Index stride = 64;
    double floor = -INFINITY;
    if (dim > 64 * stride && held + extra < dim / 8) {
        for (Index i = 0; i < dim / stride; i++) {
            working->candidates[i] = priority[i * stride];
        }
        floor = select_largest(dim / stride, working->candidates, 2 * (held + extra) / stride + 8);
    }
    for (;;) {
        Index count = 0;
        for (Index j = 0; j < dim; j++) {
            if (priority[j] >= floor) {
                working->candidates[count++] = priority[j];
            }
        }
        if (count >= held + extra) {
            return select_largest(count, working->candidates, held + extra);
        }
        if (floor == -INFINITY) {
            return floor;
        }
        floor = -INFINITY;
    }
}

Code working_set_choose(WorkingSet *working, Term *term, const Snapshot *snapshot, Growth growth) {
    const Set *set = term_shape(term);
    const Index dim = set->dim;
    working->subspace = (Subspace){dim, NULL};
    working->term = term;
    working->complete = true;
    if (!set->screening || dim <= growth.least) {
        return OK;
    }
    RESERVE(set->context, working->priority, dim);
    RESERVE(set->context, working->candidates, dim + 1);
    RESERVE(set->context, working->coordinates, dim);
    set->screening->rank(set, snapshot->x, snapshot->gradient, working->priority);
    const double cut = find_cut(working, dim, growth);
    /* Ties are all taken if they lower f, so that the oracle's vertex is never left out. */
    Index count = 0;
    for (Index j = 0; j < dim; j++) {
        if (working->priority[j] >= cut && (cut > 0.0 || working->priority[j] > cut)) {
            working->coordinates[count++] = j;
        }
    }
    if (count > 0 && count < dim && (double)count <= growth.most * (double)dim) {
        working->subspace = (Subspace){count, working->coordinates};
    }
    return working_set_slice(working, term);
}

Code working_set_slice(WorkingSet *working, Term *term) {
    if (!working->subspace.coordinates) {
        return OK;
    }
    working->term = &working->slice;
    return term_slice(term, working->subspace, &working->slice);
}

bool working_set_holds(const WorkingSet *working, const Term *term, const Snapshot *snapshot,
                       double priority) {
    const Set *set = term_shape(term);
    if (!working->subspace.coordinates) {
        return true;
    }
    set->screening->rank(set, snapshot->x, snapshot->gradient, working->priority);
    for (Index j = 0; j < working->subspace.dim; j++) {
        working->priority[working->coordinates[j]] = 0.0;
    }
    return count_above(set->dim, working->priority, priority) == 0;
}
