/* Quasi-Newton descent on one level of a nest, whose steps are found on the level below. That level
 * is anchored at the point a of the one above, and minimises
 *
 *     phi(x) = f_B(x) + <shift, x - a> + (x - a)' C (x - a) / 2 + h(x),
 *
 * where the shift gives it the same gradient at a. But for C, phi's gradient is the blend of
 * Algorithm 1. All levels teach one metric. Vectors are whole. */
#ifndef ARCS_METHODS_SUMS_MULTILEVEL_H
#define ARCS_METHODS_SUMS_MULTILEVEL_H

#include "condg/bfgs.h"
#include "condg/condg.h"
#include "driver/run.h"
#include "methods/adaptive/working_set.h"
#include "methods/sums/correction.h"
#include "methods/sums/scales.h"

/* A working set may always grow by this many coordinates. */
enum { LEAST_GROWTH = 8 };
/* The largest batch is used only if it has this many terms for each working coordinate. */
enum { TERMS_PER_COORDINATE = 2 };

typedef struct {
    double *x, *gradient;
    double *inner; /* the gradient of the batch below */
    double value;  /* of phi */
    double mean;   /* of the level's terms */
} Point;

typedef struct {
    Point here, next;
    const double *anchor; /* NULL if the level stands for itself, and phi is f_B + h */
    double *shift;
    Correction correction;
    double share;   /* of the last step, that the line search left */
    double promise; /* the fall that the level below gave for it; zero if it was the metric's */
    Index cuts;     /* steps that the line search has shortened */
} Level;

typedef struct {
    Run *run;
    Nest nest;
    Level levels[MAX_LEVELS];
    bool blends; /* levels may be anchored */

    Bfgs bfgs;
    bool has_metric;
    Scales scales;
    double *curvature; /* along each coordinate, for the first metric; zero if it is not known */
    CondG condg;
    WorkingSet working;
    /* Where gradients are known. If that is the whole space each step chooses its working set, and
     * otherwise this is the working set. */
    Subspace probed;
    Index breadth;         /* of the last working set */
    double gap, gap_error; /* on it, before the metric's last step */
    double kept[COUNTERS]; /* of each budget, which the batches must leave */
    double deadline;       /* after which they stop */
    double *scratch;
} Multilevel;

/* Completes a struct that has only its nest. */
Code multilevel_create(Multilevel *m, Run *run);

/* Makes a level stand for itself at x, and finds its value there. */
Code multilevel_place(Multilevel *m, int l, const double *x);

/* Sets a point's gradients from the level's terms. */
Code multilevel_measure(Multilevel *m, int l, Point *point);

/* Whether its gradient is finite. */
bool multilevel_is_sound(const Multilevel *m, const Point *point);

/* These two need a point with a whole gradient. The first comes before any step. From values, the
 * second chooses a working set, to which probes then keep. */
Code multilevel_start_metric(Multilevel *m, const Point *point);
Code multilevel_narrow(Multilevel *m, const Point *point);

/* Whether the budgets have room for a step on the level, beside what must be left. */
bool multilevel_can_afford(const Multilevel *m, int l);

/* Finds the level's next point and its value. If none is lower, `share` is zero. */
Code multilevel_step(Multilevel *m, int l);

/* Goes to the next point, whose gradients are set, and perhaps learns from the move. */
Code multilevel_advance(Multilevel *m, int l, bool learns);

/* Takes steps on a batch until what is left to gain is lost in its sampling error. */
Code multilevel_run(Multilevel *m, int l);

#endif
