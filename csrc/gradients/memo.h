/* An objective that remembers its last few answers, so that none is paid for twice. */
#ifndef ARCS_GRADIENTS_MEMO_H
#define ARCS_GRADIENTS_MEMO_H

#include "objectives/objective.h"

enum { MEMO_ENTRIES = 10 };

typedef struct {
    const Batch *batch;
    double *x, *gradient;
    double value;
    bool has_value, has_gradient;
    Index used; /* when it was last wanted; zero if never */
} MemoEntry;

/* Its batches are NULL or `&part`. It always has `batch_evaluate`, at least for values. */
typedef struct {
    Objective objective;
    Objective *base;
    /* One batch for the whole solve, and the other terms. A black box is evaluated as the two, so
     * that the batch's answers at a snapshot come free. */
    Batch part, rest;
    bool split;
    MemoEntry entries[MEMO_ENTRIES];
    Index clock;
} Memo;

/* Draws a part of `rows` < n terms without replacement, or none if that is zero. */
Code memo_create(Objective *base, Index rows, Memo **out);

#endif
