/* The line search inside an epoch of the default schedule. Vectors are on the subspace. */
#ifndef ARCS_METHODS_ADAPTIVE_LINE_SEARCH_H
#define ARCS_METHODS_ADAPTIVE_LINE_SEARCH_H

#include "methods/arcs.h"

typedef struct {
    Objective *objective; /* with `batch_evaluate` */
    const Epoch *epoch;
    const Snapshot *snapshot;
    CondG *condg;
    bool thorough; /* values are cheap beside gradients, so seek the best step and not just a good
                      one */

    Source *source;
    double *x, *gradient; /* where the step starts */
    double value;         /* of f + h: there, and after the search at its answer */
    bool blocked;         /* set when a value is not finite */
    double *point, *trial;
} LineSearch;

/* Starts an epoch from its snapshot. The caller has set the fields above `source`. Unless the epoch
 * `searches`, only the point, its gradient and its value are set. */
Code line_search_begin(LineSearch *search, Source *source, bool searches);

/* Gives the step to `iterate` a better length, or none if no length lowers f + h. It can be made
 * longer only if it is CondG's answer to `gradient`, which `extends` says. */
Code line_search_run(LineSearch *search, double *iterate, bool extends);

#endif
