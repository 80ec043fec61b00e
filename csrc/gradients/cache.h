/* An objective that remembers its last few answers, so that none is paid for twice. */
#ifndef ARCS_GRADIENTS_CACHE_H
#define ARCS_GRADIENTS_CACHE_H

#include "objectives/objective.h"

enum { CACHE_ENTRIES = 10 };

typedef struct {
    double *x, *gradient;
    double value, value_error;
    bool has_value, has_gradient;
    Index used; /* when it was last wanted; zero if never */
} CacheEntry;

/* It always has `batch_evaluate`, but takes only the NULL batch there. */
typedef struct {
    Objective objective;
    Objective *base;
    CacheEntry entries[CACHE_ENTRIES];
    Index clock;
    double value_error; /* of the last answer */
} Cache;

Code cache_create(Objective *base, Cache **out);

#endif
