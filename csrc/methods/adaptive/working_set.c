/* Chooses a working set from the set's ranking. */
#include "methods/adaptive/working_set.h"

#include "base/memory.h"
#include "linalg/select.h"
#include "sets/balls/groups.h"

/* Coordinates that f does not yet want to release may be next; keep this share of them at hand. */
static const double RESERVE_SHARE = 0.1;
enum { LEAST_RESERVE = 4 };

static Index count_above(Index dim, const double *priority, double level) {
    double count = 0.0; /* as a double, it vectorises on every processor */
    SUM_OVER(count, dim, j, priority[j] > level ? 1.0 : 0.0);
    return (Index)count;
}

/* Lists the coordinates whose priority is at least `floor`, and returns their number. */
static Index list_from(const WorkingSet *working, Index dim, double floor) {
    Index count = 0;
    for (Index j = 0; j < dim; j++) {
        if (working->priority[j] >= floor) {
            working->coordinates[count++] = j;
        }
    }
    return count;
}

/* Lists a few times the `least` that are needed. Most coordinates are far from those, and a strided
 * sample finds a floor above them. */
static Index list_candidates(const WorkingSet *working, Index dim, Index least) {
    const Index stride = 32;
    if (dim > 32 * stride && least < dim / 8) {
        for (Index i = 0; i < dim / stride; i++) {
            working->candidates[i] = working->priority[i * stride];
        }
        const double floor =
            select_largest(dim / stride, working->candidates, 2 * least / stride + 8);
        const Index count = list_from(working, dim, floor);
        if (count >= least) {
            return count;
        }
    }
    return list_from(working, dim, -INFINITY);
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
    const double *priority = working->priority;
    set->screening->rank(set, snapshot->x, snapshot->gradient, working->priority);
    const Index held = count_above(dim, priority, DBL_MAX);
    const Index wanted = count_above(dim, priority, 0.0) - held;
    const Index spare = LEAST_RESERVE * (set->groups ? set->groups->largest : 1) +
                        (Index)((RESERVE_SHARE + growth.reserve) * (double)held);
    const Index extra =
        index_min(index_max((Index)(growth.factor * (double)held), growth.least), wanted + spare);
    if (held + extra >= dim) {
        return OK;
    }
    const Subspace listed = {list_candidates(working, dim, held + extra), working->coordinates};
    vector_gather(listed, priority, working->candidates);
    const double cut = listed.dim >= held + extra
                           ? select_largest(listed.dim, working->candidates, held + extra)
                           : -INFINITY;
    /* Ties are all taken if they lower f, so that the oracle's vertex is never left out. */
    Index count = 0;
    for (Index i = 0; i < listed.dim; i++) {
        const Index j = working->coordinates[i];
        if (priority[j] >= cut && (cut > 0.0 || priority[j] > cut)) {
            working->coordinates[count++] = j;
        }
    }
    if (count > 0 && count < dim && (double)count <= growth.most * (double)dim) {
        working->subspace = (Subspace){count, working->coordinates};
        working->complete = extra >= wanted;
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
