/* Faces and slices of a box with a few rows. */
#include "base/memory.h"
#include "sets/slab/slab.h"

static void describe(const Set *set, const double *x, Face *face) {
    const Subspace free = slab_free_coordinates(set->slab, &set->slab->limits, x);
    face->constrained = false;
    face->count = free.dim;
    memcpy(face->free, free.coordinates, (size_t)free.dim * sizeof *face->free);
    vector_copy(set->dim, set->lower, face->low);
    vector_copy(set->dim, set->upper, face->high);
}

/* Projects onto the face, so that what is at a bound or tight at x stays so. */
static Code retract(Set *set, const double *weights, const double *x, double *trial) {
    const Slab *slab = set->slab;
    double *low = slab->scratch->for_faces;
    double *high = low + set->dim;
    for (Index j = 0; j < set->dim; j++) {
        const bool free = x[j] > set->lower[j] && x[j] < set->upper[j];
        low[j] = free ? set->lower[j] : x[j];
        high[j] = free ? set->upper[j] : x[j];
    }
    SlabLimits face = slab->limits;
    face.lower = low;
    face.upper = high;
    const HeldRows held = slab_tight_rows(slab, x);
    for (Index p = 0; p < held.count; p++) {
        const Index i = held.rows[p];
        face.least[i] = face.most[i] = held.sides[p] < 0.0 ? face.least[i] : face.most[i];
    }
    bool found = false;
    TRY(slab_project_within(slab, &face, weights, trial, &found));
    return found ? OK : slab_project(set, weights, trial);
}

static Code remove_normals(Set *set, const double *weights, const double *x, bool again,
                           double *g) {
    const Slab *slab = set->slab;
    const SlabScratch *s = slab->scratch;
    if (!again) {
        const HeldRows held = slab_tight_rows(slab, x);
        slab_normals(slab, &held, slab_free_coordinates(slab, &slab->limits, x), weights);
    }
    for (Index j = 0; j < s->normals.length; j++) {
        s->for_faces[j] = g[s->free[j]] * s->scales[j];
    }
    normals_remove(&s->normals, s->for_faces, NULL);
    for (Index j = 0; j < s->normals.length; j++) {
        g[s->free[j]] = s->for_faces[j] / s->scales[j];
    }
    return OK;
}

double slab_reach(const Slab *slab, const HeldRows *held, const double *x, const double *step,
                  double share, HeldRows *blocker) {
    if (held->count == slab->rows) {
        return share;
    }
    double values[SLAB_MAX_ROWS];
    double rates[SLAB_MAX_ROWS];
    double terms[SLAB_MAX_ROWS];
    slab_measure(slab, x, values, terms);
    slab_measure(slab, step, rates, terms);
    for (Index p = 0; p < held->count; p++) {
        rates[held->rows[p]] = 0.0;
    }
    for (Index i = 0; i < slab->rows; i++) {
        const double side = rates[i] > 0.0 ? slab->limits.most[i] : slab->limits.least[i];
        if (fabs(rates[i]) > CANCELLED * terms[i] && (side - values[i]) / rates[i] < share) {
            share = larger((side - values[i]) / rates[i], 0.0);
            if (blocker) {
                *blocker = (HeldRows){1, {i}, {copysign(1.0, rates[i])}};
            }
        }
    }
    return share;
}

/* Only coordinates that rest at zero are left out, so a slice has the same sides. The free ones
 * give the multipliers. If they are too few for that, no coordinate can be judged alone, and all
 * stay. */
static void rank(const Set *set, const double *x, const double *gradient, double *priority) {
    const Slab *slab = set->slab;
    const HeldRows held = slab_tight_rows(slab, x);
    const Subspace free = slab_free_coordinates(slab, &slab->limits, x);
    const Normals *normals = slab_normals(slab, &held, free, NULL);
    double *room = slab->scratch->for_faces;
    double shares[SLAB_MAX_ROWS];
    double multipliers[SLAB_MAX_ROWS] = {0};
    vector_gather(free, gradient, room);
    normals_remove(normals, room, shares);
    for (Index p = 0; p < held.count; p++) {
        multipliers[held.rows[p]] = shares[p] * held.sides[p] > 0.0 ? 0.0 : shares[p];
    }
    slab_combine(slab, multipliers, multipliers, priority, room);
    for (Index j = 0; j < set->dim; j++) {
        const double reduced = gradient[j] - priority[j];
        const bool rests = x[j] == 0.0 && (set->lower[j] == 0.0 || set->upper[j] == 0.0);
        const double rise = set->upper[j] > 0.0 ? -reduced : -DBL_MAX;
        const double fall = set->lower[j] < 0.0 ? reduced : -DBL_MAX;
        priority[j] = rests && normals->rank == held.count ? larger(rise, fall) : INFINITY;
    }
}

static Code take_slice(const Set *set, Subspace subspace, Set **slice) {
    const Slab *whole = set->slab;
    Slab *part = (Slab *)*slice;
    RESERVE(set->context, part, 1);
    double *own = part->own;
    RESERVE(set->context, own, (whole->rows + 2) * subspace.dim);
    *part = *whole;
    part->own = own;
    part->set.dim = subspace.dim;
    part->set.slab = part;
    part->set.lower = part->limits.lower = own;
    part->set.upper = part->limits.upper = own + subspace.dim;
    part->matrix = own + 2 * subspace.dim;
    vector_gather(subspace, set->lower, own);
    vector_gather(subspace, set->upper, own + subspace.dim);
    for (Index i = 0; i < whole->rows; i++) {
        vector_gather(subspace, slab_row(whole, i), own + (2 + i) * subspace.dim);
    }
    *slice = &part->set;
    return OK;
}

const Faces slab_faces = {describe, retract, remove_normals};
const Screening slab_screening = {rank, take_slice};
