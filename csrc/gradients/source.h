/* Where a method gets its gradients: from the objective (first order), or estimated from its
 * values (zeroth order). Methods do not know which. */
#ifndef ARCS_GRADIENTS_SOURCE_H
#define ARCS_GRADIENTS_SOURCE_H

#include "objectives/objective.h"
#include "sets/set.h"

/* What is known at one point. The context owns the arrays. */
typedef struct {
    Index size; /* of x: the objective's dim, unless a method packs its iterate otherwise */
    double *x, *gradient, *intercept;
    double *vertex; /* the oracle's answer to the gradient */
    double value;   /* NaN with no function oracle */
    double value_error;
    double gap, gap_error;
    bool noisy; /* gap_error holds more than the rounding of doubles */
} Snapshot;

/* Gives a zeroed snapshot its arrays. */
Code snapshot_reserve(const Objective *objective, Snapshot *snapshot);

typedef struct Source Source;
struct Source {
    Objective *objective;
    const Set *set;
    bool exact;

    /* Sets the value, its error and the intercept at the snapshot's x. */
    Code (*value)(Source *source, Snapshot *snapshot);
    /* Sets the gradient. It follows `value` on the same snapshot, and repeats none of its work. */
    Code (*gradient)(Source *source, Snapshot *snapshot);
    /* Sets gap_error and noisy, once the vertex is known. */
    void (*judge)(Source *source, Snapshot *snapshot);
    /* The batch's gradient at x, less that at `reference` unless that is NULL. Points are whole
     * vectors; `out` holds the subspace's coordinates only. */
    Code (*batch)(Source *source, const Batch *batch, Subspace subspace, const double *x,
                  const double *reference, double *out);
    /* A last check before success is declared; it may stop with another outcome. May be NULL. */
    Code (*verify)(Source *source, const Snapshot *snapshot);
};

/* The `value` of a source whose gradient is separate work. */
Code source_value(Source *source, Snapshot *snapshot);

/* Copies what the objective knows beside the value into the snapshot. */
void source_finish_value(const Source *source, Snapshot *snapshot);

Code exact_source_create(Objective *objective, Set *set, Source **out);

/* After a step from the snapshot has failed: measures the noise in a black box's values, which
 * it and later snapshots then allow for. */
Code exact_source_doubt(Source *source, Snapshot *snapshot);

/* Measures the curvature at the snapshot, by one more gradient. Sets `*stale` if the one behind
 * gap_error was far too large. */
Code exact_source_localise(Source *source, const Snapshot *snapshot, bool *stale);

/* The paper's coordinate-wise estimator, with probes `smoothing` to either side. */
Code coordinate_source_create(Objective *objective, const Set *set, double smoothing, Source **out);

#endif
