/* An objective that remembers its last few answers, so that none is paid for twice. */
#ifndef ARCS_GRADIENTS_CACHE_H
#define ARCS_GRADIENTS_CACHE_H

#include "objectives/objective.h"

enum { CACHE_ENTRIES = 10 };

typedef struct {
    const Batch *batch;
    double *x, *gradient;
    double value, value_error;
    bool has_value, has_gradient;
    Index used; /* when it was last wanted; zero if never */
} CacheEntry;

/* Its batches are NULL or `&part`. It always has `batch_evaluate`, at least for values. */
typedef struct {
    Objective objective;
    Objective *base;
    /* One batch for the whole solve, and the other terms. A black box is evaluated as the two, so
     * that the batch's answers at a snapshot come free. */
    Batch part, rest;
    bool split;
    CacheEntry entries[CACHE_ENTRIES];
    Index clock;
    double value_error; /* of the last answer */
} Cache;

/* Draws a part of `rows` < n terms without replacement, or none if that is zero. */
Code cache_create(Objective *base, Index rows, Cache **out);

#endif
