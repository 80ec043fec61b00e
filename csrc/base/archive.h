/* Named arrays of doubles that outlive a solver. One function both writes a part's state and reads
 * it back, so that the two cannot drift apart. */
#ifndef ARCS_BASE_ARCHIVE_H
#define ARCS_BASE_ARCHIVE_H

#include <math.h>

#include "base/context.h"

typedef struct Archive Archive;
struct Archive {
    bool reads;
    bool complete; /* until an array that is asked for is missing, or does not fit */
    /* Stores the values; or replaces them, if the archive is still complete. */
    Code (*pass)(Archive *archive, const char *name, Index count, double *values);
};

/* `pass` for numbers that must be finite and not negative. */
static inline Code archive_pass_sizes(Archive *archive, const char *name, Index count,
                                      double *values) {
    TRY(archive->pass(archive, name, count, values));
    for (Index i = 0; archive->reads && i < count; i++) {
        archive->complete = archive->complete && values[i] >= 0.0 && isfinite(values[i]);
    }
    return OK;
}

/* Any number as a count from 0 to `most`. */
static inline Index archive_count(double number, Index most) {
    return number >= (double)most ? most : number > 0.0 ? (Index)number : 0;
}

#endif
