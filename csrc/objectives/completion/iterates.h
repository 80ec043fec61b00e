/* Matrix completion at iterates of low rank. It works with F = f n / 2, which is
 *
 *     |X - Y|^2 / 2 over the observed cells + ridge |X|^2 / 2,
 *
 * and whose curvature is at most 1 + ridge. Where few cells are observed no matrix is written out:
 * an iterate is its factors and its residuals, and a gradient step is sparse plus low-rank. */
#ifndef ARCS_OBJECTIVES_COMPLETION_ITERATES_H
#define ARCS_OBJECTIVES_COMPLETION_ITERATES_H

#include "linalg/linear_map.h"
#include "linalg/pattern.h"
#include "objectives/completion/completion.h"

typedef struct {
    Factors factors;
    double *residuals; /* X - Y on the observed cells */
    double *entries;   /* the whole matrix; or if not dense, scratch for its coordinates */
} Iterate;

typedef struct {
    LinearMap map; /* as iterates_aim or iterates_gradient left it */
    const CompletionData *data;
    double ridge;
    bool dense;
    Iterate older, current, trial;

    /* The map is shares[0] current + shares[1] older + the sparse matrix of trial.residuals. */
    double shares[2];
    Pattern *pattern;
    double *written; /* the same in full, if dense */
} Iterates;

/* What a step shows, where D = trial - query point. */
typedef struct {
    double length;    /* |D| */
    double curvature; /* of F along D */
    bool turned_back; /* <D, trial - current> < 0: the momentum has overshot */
} Move;

/* F at the current iterate. */
typedef struct {
    double value;
    double alignment; /* <gradient, X> */
    double scale;     /* the gradient is this times the map */
} Evaluation;

/* The current iterate is `start`, whose arrays it takes over. The context owns the memory. */
Code iterates_create(Context *context, const CompletionData *data, Factors start, Iterates *out);

/* Completes the current iterate from its factors, which are new or have been changed. */
Code iterates_fit(Iterates *iterates);

/* Makes the map a gradient step of length `step` from the query point,
 * current + momentum (current - older). */
Code iterates_aim(Iterates *iterates, double momentum, double step);

/* Completes the trial from its factors, and compares it with the query point. The factors must be
 * the first columns of `frame`, along whose spans the comparison is made if not dense. */
Code iterates_try(Iterates *iterates, double momentum, const Factors *frame, Move *move);

/* Makes the trial the current iterate. */
void iterates_advance(Iterates *iterates);

/* Makes the map the gradient at the current iterate, scaled so that no square overflows. */
Code iterates_gradient(Iterates *iterates, Evaluation *evaluation);

#endif
