/* Matrix completion at iterates that are written out beside their factors. F's curvature is at most
 * 1 + ridge. */
#ifndef ARCS_OBJECTIVES_COMPLETION_ITERATES_H
#define ARCS_OBJECTIVES_COMPLETION_ITERATES_H

#include "linalg/linear_map.h"
#include "objectives/completion/completion.h"

typedef struct {
    Factors factors;
    double *residuals; /* X - Y on the observed cells */
    double *entries;   /* the whole matrix */
} Iterate;

typedef struct {
    LinearMap map; /* as iterates_aim or iterates_gradient left it */
    const CompletionData *data;
    double ridge;
    Iterate older, current, trial;
    double *written; /* the map's entries */
} Iterates;

/* What a step shows, where D = trial - query point. */
typedef struct {
    double length;    /* |D| */
    double curvature; /* of F along D */
    bool turned_back; /* <D, trial - current> < 0: the momentum has overshot */
} Move;

/* The current iterate is `start`, whose arrays it takes over. The context owns the memory. */
Code iterates_create(Context *context, const CompletionData *data, Factors start, Iterates *out);

/* Completes the current iterate from its factors, which are new or have been changed. */
Code iterates_fit(Iterates *iterates);

/* Makes the map a gradient step of length `step` from the query point,
 * current + momentum (current - older). */
Code iterates_aim(Iterates *iterates, double momentum, double step);

/* Completes the trial from its factors, and compares it with the query point. */
Code iterates_try(Iterates *iterates, double momentum, Move *move);

/* Makes the trial the current iterate. */
void iterates_advance(Iterates *iterates);

/* Makes the map the gradient at the current iterate, over the scale. */
Code iterates_gradient(Iterates *iterates, Evaluation *evaluation);

#endif
