/* Along a path the answers and their gradients change smoothly with the level, but for kinks. So
 * the last few predict the next: a point, and the gradient there, which costs no pass. The first
 * step of a level takes its quadratic model about that point. */
#ifndef ARCS_METHODS_ADAPTIVE_PREDICTOR_H
#define ARCS_METHODS_ADAPTIVE_PREDICTOR_H

#include "condg/condg.h"
#include "driver/run.h"

enum { PREDICTOR_POINTS = 3 };

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    double level; /* the logarithm of this run's */
    Index count;
    double levels[PREDICTOR_POINTS];
    double *answers[PREDICTOR_POINTS]; /* the latest first: x, and then its gradient */
    double weights[PREDICTOR_POINTS];
    bool pending; /* this run has yet to take its first step */
    double *scratch;
} Predictor;

/* Begins a run. If that is resumed, `last` is the answer before it. */
Code predictor_begin(Predictor *predictor, const Run *run, const Snapshot *last);

/* By what share the level has risen since the last answer; infinite if there is none. */
static inline double predictor_rise(const Predictor *predictor) {
    return predictor->count > 0 ? expm1(predictor->level - predictor->levels[0]) : INFINITY;
}

/* Changes the centre and the gradient of a run's first subproblem, which is on `subspace` and about
 * the last answer. Where f is `quadratic` that gradient is exact, and only the centre gains. */
Code predictor_apply(Predictor *predictor, Subspace subspace, Index dim, bool quadratic,
                     Subproblem *subproblem);

#endif
