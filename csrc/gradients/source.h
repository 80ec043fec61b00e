/* Where a method gets its gradients: from the objective (first order), or estimated from its
 * values (zeroth order). Methods do not know which. */
#ifndef ARCS_GRADIENTS_SOURCE_H
#define ARCS_GRADIENTS_SOURCE_H

#include "objectives/objective.h"
#include "sets/term.h"

/* What is known at one point. The context owns the arrays. */
typedef struct {
    Index size; /* of x: the objective's dim, unless a method packs its iterate otherwise */
    double *x, *gradient, *intercept;
    double *vertex; /* the oracle's answer to the gradient */
    double value;   /* NaN with no function oracle */
    double penalty; /* h at x, which the driver adds: a source knows only f */
    double value_error;
    double gap, gap_error;
    bool noisy; /* gap_error holds more than the rounding of doubles */
    bool local; /* the gap is that of the term's window, and so only an estimate */
    bool dual;  /* the gap is the bound that the term's multipliers give, and the vertex is x */
} Snapshot;

/* f + h, which is what is minimised. */
static inline double snapshot_total(const Snapshot *snapshot) {
    return snapshot->value + snapshot->penalty;
}

/* Gives a zeroed snapshot its arrays. */
Code snapshot_reserve(const Objective *objective, Snapshot *snapshot);

/* How well f is known at a snapshot, measured afresh. The caller owns the arrays. */
typedef struct {
    double *errors;    /* of the gradient's entries, leaving out what rounding x does to them */
    double *curvature; /* the Hessian's diagonal; an exact source leaves this to the caller */
    double unit;       /* the relative precision at which f takes x */
    double value_error;
    bool noisy; /* the errors are more than f's own rounding */
} Examination;

typedef struct Source Source;
struct Source {
    Objective *objective;
    Term *term;
    Set *set; /* the term's */
    bool exact;
    double *largest; /* by coordinate, the largest size in a snapshot; NULL if it is not kept */
    double level;    /* the set's, at which that and all else was learned */
    /* The point of the set with the lowest f + h that a black box has given, probes included. */
    double *lowest, lowest_value, lowest_penalty;

    /* Sets the value, its error and the intercept at the snapshot's x. */
    Code (*value)(Source *source, Snapshot *snapshot);
    /* Sets the gradient. It follows `value` on the same snapshot, and repeats none of its work. */
    Code (*gradient)(Source *source, Snapshot *snapshot);
    /* Sets gap_error and noisy, once the vertex is known. */
    void (*assess)(Source *source, Snapshot *snapshot);
    /* The batch's gradient at x, less that at `reference` unless that is NULL. Points are whole
     * vectors; `out` holds the subspace's coordinates only. */
    Code (*batch)(Source *source, const Batch *batch, Subspace subspace, const double *x,
                  const double *reference, double *out);
    /* Looks closely at the snapshot of the last gradient, and may improve that gradient. */
    Code (*examine)(Source *source, Snapshot *snapshot, Examination *found);
    /* Checks the snapshot's gradient against new values. It sets `*contradicted` if they show it to
     * be wrong, and may raise gap_error if they show it to be coarse. May be NULL. */
    Code (*verify)(Source *source, Snapshot *snapshot, bool *contradicted);
    /* After a step on the subspace has failed: measures the noise in f, at once or with the next
     * gradient, and allows for it from then on. NULL in the paper's estimator. */
    Code (*doubt)(Source *source, Subspace subspace, Snapshot *snapshot);
};

/* The `value` of a source whose gradient is separate work. */
Code source_value(Source *source, Snapshot *snapshot);

/* Copies what the objective knows beside the value into the snapshot. */
void source_finish_value(const Source *source, Snapshot *snapshot);

/* Whether a point with this value of f could be the lowest. A built-in objective's is not kept. */
bool source_would_keep(const Source *source, double value);

/* Shows the source a value of f at a point of the set. */
Code source_offer(Source *source, const double *x, double value);

/* Whether the set has changed its size, which voids what was learned of scales and of noise. */
bool source_enters_level(Source *source);

/* Brings `largest` up to date with a snapshot. */
Code source_track(Source *source, const Snapshot *snapshot);

/* The size at which a coordinate is rounded. One that tends to zero is taken to have arrived once
 * it is eps^2 of what it has been, or a flat minimum there would be followed until f underflowed.
 */
static inline double source_magnitude(const Source *source, Index j, double x) {
    const double least = source->largest ? DBL_EPSILON * source->largest[j] : 0.0;
    if (x == set_lower(source->set, j) || x == set_upper(source->set, j)) {
        /* It stays exactly there, but for probes. */
        return source->exact ? 0.0 : larger(fabs(x), DBL_EPSILON * least);
    }
    return larger(fabs(x), least);
}

Code exact_source_create(Objective *objective, Term *term, Source **out);

/* The paper's coordinate-wise estimator, with probes `smoothing` to either side. `*out` is NULL or
 * an earlier result to reuse. */
Code coordinate_source_create(Objective *objective, Term *term, double smoothing, Source **out);

#endif
