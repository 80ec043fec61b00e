/* A box cut by a few slabs: { lower <= x <= upper, least <= matrix x <= most }. Any bound or side
 * may be infinite. A row is met relative to its own terms, the sum of |a_j x_j|. */
#ifndef ARCS_SETS_SLAB_SLAB_H
#define ARCS_SETS_SLAB_SLAB_H

#include "sets/set.h"
#include "sets/slab/breakpoints.h"
#include "sets/slab/normals.h"

enum { SLAB_MAX_ROWS = MAX_NORMALS };

/* The bounds and sides of a set, or of a part of it. */
typedef struct {
    const double *lower, *upper;
    double least[SLAB_MAX_ROWS], most[SLAB_MAX_ROWS];
} SlabLimits;

/* Some rows, and the side at which each is held: -1 for `least`, 1 for `most`, 0 if they are equal.
 */
typedef struct {
    Index count;
    Index rows[SLAB_MAX_ROWS];
    double sides[SLAB_MAX_ROWS];
} HeldRows;

/* Room for one call at a time, which a set's slices share. */
typedef struct {
    Ramp *ramps;
    Index *free;
    double *scales; /* of the free coordinates */
    Normals normals;
    double *for_projection, *for_oracle, *for_faces;
} SlabScratch;

typedef struct Slab {
    Set set;
    Index rows;
    const double *matrix; /* by rows, each with a largest entry near 1 */
    SlabLimits limits;
    SlabScratch *scratch;
    double *own; /* the matrix and bounds of a slice */
} Slab;

/* Whether the set is empty shows when it is first asked for a point, by an error. */
Code slab_create(Context *context, Index dim, const double *lower, const double *upper, Index rows,
                 const double *matrix, const double *least, const double *most, Set **out);

static inline const double *slab_row(const Slab *slab, Index i) {
    return slab->matrix + i * slab->set.dim;
}

/* Each row's value at x, and its terms. */
void slab_measure(const Slab *slab, const double *x, double *values, double *terms);

/* out = the sum of factors[i] times row i, and `terms` the same with `sizes` and no cancellation.
 */
void slab_combine(const Slab *slab, const double *factors, const double *sizes, double *out,
                  double *terms);

/* The equalities, and after them the other rows that x meets with nothing to spare. */
HeldRows slab_tight_rows(const Slab *slab, const double *x);

/* Lists in the scratch the coordinates at which x is strictly within these bounds. */
Subspace slab_free_coordinates(const Slab *slab, const SlabLimits *limits, const double *x);

/* Makes the scratch's normals from those rows on the free coordinates, in the metric of `weights`,
 * which may be NULL for ones: each coordinate is multiplied by its scale, 1 / sqrt(weight). */
Normals *slab_normals(const Slab *slab, const HeldRows *held, Subspace free, const double *weights);

/* Polls, unless the set is so small that a call is over in no time. */
Code slab_poll(const Slab *slab);

/* The error for a set in which no point can be found. */
Code slab_no_point(const Slab *slab);

/* A search among the multipliers, whose target has moved by -W^-1 A' multipliers. The lengths of
 * the paths that each has travelled measure their rounding. */
typedef struct {
    double *target, *travel;
    const double *home; /* where a target goes that rounding hides; NULL for the origin */
    double multipliers[SLAB_MAX_ROWS], row_travel[SLAB_MAX_ROWS];
} SlabSearch;

static inline SlabSearch slab_search(const Slab *slab, const double *home) {
    double *room = slab->scratch->for_projection;
    return (SlabSearch){room, room + slab->set.dim, .home = home};
}

/* A target that is within rounding of its home, or else of a bound, is meant to be there. The
 * margin is wider where no bound would stop it. */
static inline void slab_settle(const SlabLimits *limits, const SlabSearch *s, Index j) {
    const double target = s->target[j];
    const double low = limits->lower[j];
    const double high = limits->upper[j];
    const double home = clamp(s->home ? s->home[j] : 0.0, low, high);
    const double end = target < home ? low : high;
    const double blur = (s->home && isinf(end) ? CANCELLED : 4.0 * DBL_EPSILON) * s->travel[j];
    if (fabs(target - home) <= blur || fabs(target - end) <= blur) {
        s->target[j] = fabs(target - home) <= blur ? home : end;
        s->travel[j] = 0.0;
    }
}

/* From projection.c. Goes on from the search's multipliers to the answer x, if it finds one. */
Code slab_descend(const Slab *slab, const SlabLimits *limits, const double *weights,
                  SlabSearch *search, double *x, bool *found);

/* Projects x onto a part of the set, or leaves it as it was and says so. */
Code slab_project_within(const Slab *slab, const SlabLimits *limits, const double *weights,
                         double *x, bool *found);
Code slab_project(Set *set, const double *weights, double *x);

/* From oracle.c. The window may be NULL. If there is no minimum, `*ray` says so. */
Code slab_minimise(const Slab *slab, const double *direction, Window *window, double *vertex,
                   bool *ray);

/* From faces.c. The share of a step from x, at most `share`, that the rows not held allow. Unless
 * it is NULL, `blocker` receives the row that ends it, if any does. */
double slab_reach(const Slab *slab, const HeldRows *held, const double *x, const double *step,
                  double share, HeldRows *blocker);
extern const Faces slab_faces;
extern const Screening slab_screening;

#endif
