/* A dict that a request is written to or read from, so that both ends of a round share one list of
 * fields. All need the GIL. */
#ifndef ARCS_BINDING_ROUNDS_WIRE_H
#define ARCS_BINDING_ROUNDS_WIRE_H

#include "binding/host.h"

typedef struct {
    Host *host;
    PyObject *dict;
    bool writes;
} Wire;

Code pass_count(Wire wire, const char *key, Index *count);
Code pass_doubles(Wire wire, const char *key, Index count, const double **values);
Code pass_indices(Wire wire, const char *key, Index count, const Index **values);

/* Whether all of `values`, which may be NULL, are below `end`, and if asked whether they ascend. */
bool in_range(Index count, const Index *values, Index end, bool ascending);

/* Gives the dict, if all of it was `written`, to a callable that returns the `size` sums of all the
 * blocks' answers. It drops the dict in any case. */
Code wire_send(Wire wire, bool written, PyObject *callable, Index size, double *sums);

#endif
