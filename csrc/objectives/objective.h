/* A finite sum f = (1/n) sum f_i. Each call counts its own work against the context's budgets.
 * A constructor fills a struct that begins with an Objective, in memory that the context owns. */
#ifndef ARCS_OBJECTIVES_OBJECTIVE_H
#define ARCS_OBJECTIVES_OBJECTIVE_H

#include "base/context.h"
#include "linalg/matrix/matrix.h"
#include "linalg/vector.h"

/* Stands for the sum of weights[i] f_rows[i], an unbiased estimate of f. A NULL Batch is f. */
typedef struct {
    Index count;
    const Index *rows;
    const double *weights; /* NULL: 1 / count each */
} Batch;

/* Points that each differ from a given x in one coordinate. */
typedef struct {
    Index count;
    const Index *coordinates;
    const double *positions; /* the value that the coordinate takes */
} Perturbations;

typedef struct {
    double component_smoothness; /* the largest L_i */
    double smoothness;           /* of f */
    double strong_convexity;
} Constants;

/* Rough multiply-adds, by which a schedule chooses the form of its metric. */
typedef struct {
    double pass;       /* one gradient */
    double matrix_row; /* one row of `matrix`; infinite if it is not on offer */
    double product;    /* one `apply`; infinite if it is not on offer */
    bool has_root;     /* whether `root` is on offer, with products of the same cost */
    bool keeps;        /* whether the rest hold, and `matrix` takes KEPT_ROWS */
    double update;     /* that matrix, now */
    double renewal;    /* and after Design.renew */
    double restricted; /* one Design.gradient; infinite if it is not on offer */
} CurvatureCosts;

/* A Hessian as B'B - offsets offsets' + diag(shifts), with B stored by columns. */
typedef struct {
    const Matrix *columns;
    double *entries; /* the values of `columns`. The caller may change these and the rest. */
    double *offsets, *shifts;
} HessianRoot;

typedef struct Objective Objective;

/* In place of a number of rows: all of them, at the curvatures that they had at the last renewal.
 * Entries are then kept, so that only the coordinates that enter the subspace cost anything. */
enum { KEPT_ROWS = -1 };

/* The Hessian at the last point given to `evaluate`, on a subspace, with intercepts eliminated. */
typedef struct {
    /* Chooses the subspace, which must outlive the other calls. Where a loss is linear it is given
     * the share `relaxation` of the curvature of a quadratic that bounds it. */
    Code (*select)(Objective *objective, Subspace subspace, double relaxation,
                   CurvatureCosts *costs);
    /* A full symmetric matrix from about `rows` sampled rows; exact if rows >= n. */
    Code (*matrix)(Objective *objective, Index rows, double *out);
    /* The diagonal, or an estimate of it. It prepares for `apply`. */
    Code (*diagonal)(Objective *objective, double *out);
    Code (*apply)(Objective *objective, const double *p, double *out);
} Curvature;

/* What more a Hessian of the form A'DA offers, on the subspace that is selected. */
typedef struct {
    /* About `rows` rows drawn by their curvature, valid until the next draw. */
    Code (*sample)(Objective *objective, Index rows, Batch *batch);
    /* The Hessian by its root, valid until the next call, and its diagonal. */
    Code (*root)(Objective *objective, HessianRoot *root, double *diagonal);
    /* The gradient on the subspace, at a whole x that is zero off it. It counts as the last
     * evaluation, but leaves a root as it is. */
    Code (*gradient)(Objective *objective, const double *x, double *out);
    /* Takes the rows' present curvatures for KEPT_ROWS. */
    Code (*renew)(Objective *objective);
    /* Says about how many more gradients will be wanted, and needs no subspace. `*whole` becomes
     * true if all of a constant Hessian is kept, so that a gradient costs as much as a product. */
    Code (*anticipate)(Objective *objective, double passes, bool *whole);
} Design;

/* A constant Hessian that is one block again and again along the diagonal, once for each of the
 * objective's `blocks`. A block's coordinates are consecutive, and are called its columns. */
typedef struct {
    /* What `block` would cost for so many columns, as in CurvatureCosts. */
    double (*cost)(const Objective *objective, Index columns);
    /* The block on some columns: a full symmetric matrix. */
    Code (*block)(Objective *objective, Subspace columns, double *out);
} SharedBlock;

/* The rounding errors of the last `evaluate`: in its value, and in each entry of its gradient. */
typedef struct {
    double (*value)(const Objective *objective);
    void (*gradient)(const Objective *objective, const double *x, double *out);
} Rounding;

/* The Hessian of a quadratic, which also offers Curvature and Rounding. */
typedef struct {
    const Matrix *matrix;   /* NULL if only products are on offer, */
    const double *diagonal; /* and then this is a positive estimate */
    const double *floor;    /* a diagonal matrix that it exceeds, not negative; or NULL */
} ConstantHessian;

/* The Hessian as the user gives it, at the last point that it was moved to. It is symmetric, but
 * may be indefinite, wrong, or not finite. */
typedef struct Hessian Hessian;
struct Hessian {
    /* Also writes the diagonal, or an estimate of its sizes, and sets `largest_block`. */
    Code (*move)(Hessian *hessian, const double *x, double *diagonal);
    Code (*block)(Hessian *hessian, Subspace subspace, double *out);
    Code (*apply)(Hessian *hessian, const double *p, double *out);
    Index largest_block; /* the most coordinates that `block` may be asked for */
};

struct Objective {
    Context *context;
    Index n, dim;
    bool has_values, has_gradients;
    bool fused;         /* the gradient comes almost free with the value */
    bool is_loss;       /* f >= 0 */
    bool is_square;     /* and its root is convex */
    bool is_quadratic;  /* `curvature` is the same at every point */
    double least_scale; /* a floor under the scale of the stopping rule */
    double null_value;  /* at most f(0); zero if that is not known */
    double convexity;   /* f less this times |x|^2 / 2 is convex, if f is */
    bool concave;       /* f is known to curve downwards somewhere */

    Index intercepts;  /* free variables outside the set, which `evaluate` minimises over */
    double *intercept; /* as the last `evaluate` left it; batches and probes hold it fixed */

    /* One full pass. Either output may be NULL. */
    Code (*evaluate)(Objective *objective, const double *x, double *value, double *gradient);
    /* The batch's gradient at x, less that at `reference` unless that is NULL. */
    Code (*batch_gradient)(Objective *objective, const Batch *batch, const double *x,
                           const double *reference, double *out);
    /* The batch's value at each of the points. */
    Code (*perturbed_values)(Objective *objective, const Batch *batch, const double *x,
                             const Perturbations *moves, double *values);

    /* The rest may be NULL. */
    /* `evaluate` for a batch. Black boxes offer it, and only they. */
    Code (*batch_evaluate)(Objective *objective, const Batch *batch, const double *x, double *value,
                           double *gradient);
    /* f at `count` points, which follow one another in `points`, as one round of calls. */
    Code (*values_at)(Objective *objective, Index count, const double *points, double *values);
    Code (*constants)(Objective *objective, Constants *constants);
    /* A cheaper objective from about `rows` of the terms; `*part` stays NULL if there is none. */
    Code (*subsample)(Objective *objective, Index rows, Objective **part);
    Hessian *hessian;
    /* An e for which f(v) >= f(x) + t <g, v - x> - e at every v, where x and g are those of the
     * last `evaluate`; or infinity. It is of the order (1 - t)^2, and is (1 - t)^2 f for a square.
     */
    double (*rescaling_cost)(const Objective *objective, double t);
    /* Makes the ridge term `factor` times what it was at first. With an x, it also corrects the
     * value and gradient of the last `evaluate`, which was there. */
    void (*scale_ridge)(Objective *objective, double factor, const double *x, double *value,
                        double *gradient);
    const Rounding *rounding;
    const Curvature *curvature;
    const Design *design;
    const ConstantHessian *constant_hessian;
    const SharedBlock *shared_block;
    Index blocks;
};

static inline Index batch_size(const Objective *objective, const Batch *batch) {
    return batch ? batch->count : objective->n;
}

static inline Index batch_row(const Batch *batch, Index i) { return batch ? batch->rows[i] : i; }

static inline double batch_weight(const Objective *objective, const Batch *batch, Index i) {
    return batch && batch->weights ? batch->weights[i] : 1.0 / (double)batch_size(objective, batch);
}

#endif
