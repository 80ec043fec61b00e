/* Least squares with several outputs, or on an operator. All need the GIL. */
#ifndef ARCS_BINDING_SQUARES_H
#define ARCS_BINDING_SQUARES_H

#include "binding/bind.h"
#include "objectives/glm/squares/row_sums.h"

Code bind_squares(Host *host, PyObject *spec, Objective **out);

/* Its two halves. The first fills in the data's matrix and outputs, which the second needs. */
Code bind_row_sums(Host *host, PyObject *spec, LinearData *data, RowSums **out);
Code bind_squares_on(Host *host, PyObject *spec, LinearData *data, RowSums *rows, Objective **out);

#endif
