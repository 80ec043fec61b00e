/* Both ends of a round of least squares with several outputs. */
#ifndef ARCS_BINDING_ROUNDS_SQUARES_H
#define ARCS_BINDING_ROUNDS_SQUARES_H

#include "binding/bind.h"

/* The data's matrix has its shape already. */
Code bind_distributed_squares(Host *host, PyObject *spec, LinearData *data, Objective **out);

/* One block's sums, under its own weights. */
Query query_squares_block;

#endif
