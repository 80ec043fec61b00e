/* Reads the dicts ("specs") in which Python describes objectives, sets and settings. An entry that
 * is missing or None leaves `*out` as it was. Arrays are checked, so that no spec can make the core
 * read out of bounds, and they stay alive until the host closes. All need the GIL. */
#ifndef ARCS_BINDING_SPEC_H
#define ARCS_BINDING_SPEC_H

#include "binding/host.h"

/* host_open, with the "isa", "threads", "seed", "byte_limit" and "allocations" of `settings`. */
Code spec_open_host(Host *host, PyObject *settings);

/* A borrowed reference, or NULL with no exception. */
PyObject *spec_get(PyObject *spec, const char *key);

Code spec_index(PyObject *spec, const char *key, Index *out);
Code spec_double(PyObject *spec, const char *key, double *out);
Code spec_flag(PyObject *spec, const char *key, bool *out);
Code spec_text(Host *host, PyObject *spec, const char *key, const char **out);
Code spec_object(Host *host, PyObject *spec, const char *key, PyObject **out);

/* A C-contiguous array of exactly `count` float64 or int64 entries. */
Code spec_doubles(Host *host, PyObject *spec, const char *key, Index count, const double **out);
Code spec_indices(Host *host, PyObject *spec, const char *key, Index count, const Index **out);

/* Fails, naming `key`, unless `present`. */
Code spec_require(bool present, const char *key);

/* dict[key] = value, taking over the new reference. NULL passes on the pending exception. */
Code spec_put(PyObject *dict, const char *key, PyObject *value);
/* The same with an array of zeros, for the caller to fill. */
Code spec_put_doubles(PyObject *dict, const char *key, Index count, double **entries);

#endif
