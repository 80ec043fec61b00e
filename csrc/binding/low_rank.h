/* The specs of matrix completion and of the spectral sets. All need the GIL. */
#ifndef ARCS_BINDING_LOW_RANK_H
#define ARCS_BINDING_LOW_RANK_H

#include "binding/bind.h"

Code bind_completion(Host *host, PyObject *spec, Objective **out);

/* The nuclear ball, or if spec["symmetric"] the spectraplex. */
Code bind_spectral_set(Host *host, PyObject *spec, Set **out);

#endif
