/* A compact convex set. It needs only `lmo`; the rest is structure that CondG uses when present.
 * A constructor fills a struct that begins with a Set, in memory that the context owns, and
 * borrows the arrays that it is given. */
#ifndef ARCS_SETS_SET_H
#define ARCS_SETS_SET_H

#include "base/context.h"
#include "linalg/vector.h"

/* The smooth piece of the boundary phi(x) = constant on which a point lies. The caller owns the
 * arrays, which hold the set's `dim` entries. */
typedef struct {
    Index count;
    Index *free;        /* the coordinates that can move both ways, ascending */
    bool constrained;   /* whether moves must stay orthogonal to `normal` */
    double *normal;     /* the gradient of phi, by coordinate; read only where free */
    double *curvature;  /* a bound on the diagonal of phi's Hessian, likewise */
    double *low, *high; /* the range within which each free coordinate stays on the piece */
} Face;

typedef struct Set Set;
struct Set {
    Context *context;
    Index dim;
    double diameter; /* NaN if unknown */

    /* Writes every entry of a point that minimises <direction, point>. Call it through set_lmo. */
    Code (*lmo)(Set *set, const double *direction, double *vertex);

    /* Bounds on each coordinate, which difference probes respect: see set_lower and set_upper. */
    const double *lower, *upper; /* NULL: the same bound everywhere */
    double common_lower, common_upper;

    /* Replaces x by the point y of the set that minimises the sum of weights[j] (y[j] - x[j])^2:
     * CondG's whole subproblem, when the metric is diagonal. */
    Code (*project)(Set *set, const double *weights, double *x);
    /* Evens out weights into a form that `project` accepts. NULL if it accepts any. */
    void (*conform)(const Set *set, double *weights);

    void (*face)(const Set *set, const double *x, Face *face);
    /* out += factor (the Hessian of phi at x) p, where p is zero off the face. NULL if that
     * Hessian is exactly the face's diagonal. */
    void (*bend)(const Set *set, const double *x, double factor, const double *p, double *out);
    /* Solves (diagonal + factor times that Hessian) out = v on the face. NULL if the face's own
     * diagonal comes close enough. */
    void (*unbend)(const Set *set, const double *x, double factor, const double *diagonal,
                   const double *v, double *out);

    /* For a flat face with many normals, which it does not call `constrained`: takes them all out
     * of a gradient g that is zero off the face, so that g / weights lies along it. `again` says
     * that the last use of the set was this call with the same weights and x. */
    Code (*tangent)(Set *set, const double *weights, const double *x, bool again, double *g);
    /* Brings `trial`, a step from x along its face, back onto that face or its edges. NULL if
     * `project` will do. */
    Code (*retract)(Set *set, const double *weights, const double *x, double *trial);

    /* Ranks coordinates for a working set: infinity for those that it must hold, and for the rest
     * how fast f falls when they are released (negative if it rises). */
    void (*rank)(const Set *set, const double *x, const double *gradient, double *priority);
    /* The slice in which only `subspace` varies. It holds all that `rank` made infinite, and may
     * be asked to split coordinates of equal rank. `*slice` is NULL or an earlier result to reuse.
     */
    Code (*slice)(const Set *set, Subspace subspace, Set **slice);

    const struct Knapsack *knapsack;       /* the set itself, if it is one */
    const struct Constraints *constraints; /* NULL if they are not known */
    struct Hull *hull; /* the oracle's answers that CondG keeps; NULL at first */
};

/* A Set with no structure, no bounds and no known diameter. */
Set set_new(Context *context, Index dim, Code (*lmo)(Set *, const double *, double *));

/* One counted call of the linear oracle. */
Code set_lmo(Set *set, const double *direction, double *vertex);

/* The Frank-Wolfe gap <gradient, x - vertex>, by one call of the oracle for the vertex. */
Code set_gap(Set *set, const double *gradient, const double *x, double *vertex, double *gap);

/* The direction scaled to a largest entry of 1, or zero, so that an oracle cannot overflow. */
void set_normalise(const Set *set, const double *direction, double *out);

/* The diameter, or where it is unknown an estimate from the oracle's answers. */
Code set_diameter(Set *set, double *diameter);

static inline double set_lower(const Set *set, Index j) {
    return set->lower ? set->lower[j] : set->common_lower;
}

static inline double set_upper(const Set *set, Index j) {
    return set->upper ? set->upper[j] : set->common_upper;
}

/* Whether a point at which phi is `size` lies on the boundary phi = `radius`, to rounding. */
static inline bool set_on_boundary(double size, double radius) {
    return size >= (1.0 - 1e-10) * radius;
}

/* A `conform` for sets whose `project` needs all weights equal. */
void set_conform_uniformly(const Set *set, double *weights);

#endif
