/* A closed convex set. It needs only `lmo`. Anything more is a capability: a small table of
 * functions that is whole or absent, which CondG uses when it can. A set knows nothing of a solver.
 * A constructor fills a struct that begins with a Set, in memory that the context owns, and borrows
 * the arrays that it is given. */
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
    bool several;       /* it has many such normals instead, whose multipliers the set keeps */
    double *normal;     /* the gradient of phi, by coordinate; read only where free */
    double *curvature;  /* a bound on the diagonal of phi's Hessian, likewise */
    double *low, *high; /* the range within which each free coordinate stays on the piece */
} Face;

typedef struct Set Set;

/* Projection in a diagonal metric: CondG's whole subproblem, when the metric is diagonal. */
typedef struct {
    /* Replaces x by the point y of the set that minimises the sum of weights[j] (y[j] - x[j])^2. */
    Code (*project)(Set *set, const double *weights, double *x);
    /* Evens out positive weights into a form that `project` accepts. */
    void (*adapt_weights)(const Set *set, double *weights);
    bool by_factoring; /* so that every entry is rounded at the size of the largest */
} Projection;

/* Moves within a face. A set that offers them can also project. */
typedef struct {
    void (*describe)(const Set *set, const double *x, Face *face);
    /* Brings `trial`, a step from x along its face, back onto that face or its edges. */
    Code (*retract)(Set *set, const double *weights, const double *x, double *trial);
    /* Takes any normals beyond the face's own out of a gradient g that is zero off the face, so
     * that g / weights lies along it. `again` says that the last use of the set was this call with
     * the same weights and x. */
    Code (*remove_normals)(Set *set, const double *weights, const double *x, bool again, double *g);
} Faces;

/* The Hessian H of phi on the face of x, where faces are curved. Vectors are zero off the face. */
typedef struct {
    /* out += factor H p */
    void (*apply)(const Set *set, const Face *face, const double *x, double factor, const double *p,
                  double *out);
    /* Solves (diagonal + factor H) out = v, or nearly. */
    void (*solve)(const Set *set, const Face *face, const double *x, double factor,
                  const double *diagonal, const double *v, double *out);
} BoundaryHessian;

/* What a working set needs. */
typedef struct {
    /* Ranks coordinates: infinity for those that a working set must hold, and for the rest how fast
     * f falls when they are released (negative if it rises). */
    void (*rank)(const Set *set, const double *x, const double *gradient, double *priority);
    /* The slice in which only `subspace` varies. It holds all that `rank` made infinite, and may
     * be asked to split coordinates of equal rank. `*slice` is NULL or an earlier result to reuse.
     */
    Code (*slice)(const Set *set, Subspace subspace, Set **slice);
} Screening;

/* The norm r whose unit ball the set is, at a radius of 1. It lets the set be a penalty. */
typedef struct {
    /* r(to) - r(from), with as little cancellation as can be. A NULL `from` is zero. */
    double (*rise)(Set *set, const double *from, const double *to);
    /* Replaces x by the minimiser of multiplier r(y) + the sum of weights[j] (y[j] - x[j])^2 / 2.
     * The weights are as for `project`. */
    Code (*shrink)(Set *set, const double *weights, double multiplier, double *x);
    /* Whether r ignores the coordinate. It is asked only of a set that has `lmo_near`. */
    bool (*is_free)(const Set *set, Index j);
} Norm;

/* The part of a set that lies within `reach` of its point x, in each coordinate. */
typedef struct {
    const double *x, *reach;
    bool cut; /* becomes true if an answer rests on that limit, and so is not the whole set's */
} Window;

struct Set {
    Context *context;
    Index dim;
    double diameter; /* NaN if unknown, and infinite if the set is known to have no end */
    /* Bounds on each coordinate, which difference probes respect: see set_lower and set_upper. */
    const double *lower, *upper; /* NULL: the same bound everywhere */
    double common_lower, common_upper;
    const double *centre; /* the default start; NULL for the point nearest to the origin */

    /* Writes every entry of a point that minimises <direction, point>. Call it through set_lmo. */
    Code (*lmo)(Set *set, const double *direction, double *vertex);
    /* NULL unless the set may be unbounded. It is as `lmo`, which then fails for a direction with
     * no minimum, but may keep to the window wherever the set has no bound of its own. */
    Code (*lmo_near)(Set *set, const double *direction, Window *window, double *vertex);
    bool costly;   /* `lmo` is for gradients of f at points of the set, and for as few as can be */
    bool recalled; /* it only picks among such answers: that is not counted, and proves no gap */

    /* For a set that is `radius` times a fixed shape, makes it another multiple. Or NULL. */
    Code (*resize)(Set *set, double radius);
    double radius;
    bool lacks_origin; /* so that a larger multiple does not hold a smaller one */
    Set *ball;         /* NULL, or the set is this one moved to `centre`: see balls/translation.h */

    /* Zero, or the set is the penalty `price` r. Its faces and ranks are then those of the ball
     * through x, with the multiplier fixed at the price, and nothing holds x to that ball. */
    double price;

    const Norm *norm;
    const Projection *projection;
    const Faces *faces;
    const BoundaryHessian *boundary_hessian;
    const Screening *screening;
    const struct Knapsack *knapsack;       /* the set itself, if it is one */
    const struct Slab *slab;               /* likewise */
    const struct Groups *groups;           /* a group ball's */
    const struct Constraints *constraints; /* a polytope's rows */
};

/* A Set with no structure, no bounds and no known diameter. */
Set set_new(Context *context, Index dim, Code (*lmo)(Set *, const double *, double *));

/* One counted call of the linear oracle. */
Code set_lmo(Set *set, const double *direction, double *vertex);

/* The same for a solver at a point: the window counts only if the set may be unbounded. */
Code set_lmo_near(Set *set, const double *direction, Window *window, double *vertex);

/* What `lmo` returns for a direction in which the set has no end. */
Code set_no_minimum(const Set *set);

/* The direction scaled to a largest entry of 1, or zero, so that no square overflows. Returns the
 * size that the entry had. */
double set_normalise(const Set *set, const double *direction, double *out);

/* A lower bound on the diameter, from the oracle's answers. */
Code set_estimate_diameter(Set *set, double *diameter);

static inline double set_lower(const Set *set, Index j) {
    return set->lower ? set->lower[j] : set->common_lower;
}

static inline double set_upper(const Set *set, Index j) {
    return set->upper ? set->upper[j] : set->common_upper;
}

/* Where coordinate j goes if nothing but its bounds, or else the window, holds it. */
static inline double window_end(const Set *set, Window *window, Index j, double direction) {
    const double bound = direction > 0.0 ? set_lower(set, j) : set_upper(set, j);
    if (direction == 0.0 || isfinite(bound)) {
        return direction == 0.0 ? window->x[j] : bound;
    }
    window->cut = true;
    return window->x[j] - copysign(window->reach[j], direction);
}

/* Whether a point at which phi is `size` lies on the boundary phi = `radius`, to rounding. */
static inline bool set_on_boundary(double size, double radius) {
    return size >= (1.0 - 1e-10) * radius;
}

static inline bool set_is_penalty(const Set *set) { return set->price > 0.0; }

/* Whether a ball's norm acts on a point at which it is `size`. */
static inline bool set_is_tight(const Set *set, double size) {
    return set_is_penalty(set) || set_on_boundary(size, set->radius);
}

/* Parts from which most sets make their capabilities. */
Code resize_ball(Set *set, double radius);
void keep_weights(const Set *set, double *weights);
Code retract_by_projection(Set *set, const double *weights, const double *x, double *trial);
Code no_more_normals(Set *set, const double *weights, const double *x, bool again, double *g);
extern const BoundaryHessian diagonal_boundary_hessian; /* the face's `curvature` */

#endif
