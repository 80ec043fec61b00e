/* Turns specs into the core's objects, which live until the host closes. All need the GIL. */
#ifndef ARCS_BINDING_BIND_H
#define ARCS_BINDING_BIND_H

#include "binding/host.h"
#include "objectives/glm/backend.h"
#include "sets/set.h"

/* These choose by spec["kind"]. A set's spec also holds the "shape" of its points. */
Code bind_objective(Host *host, PyObject *spec, Objective **out);
Code bind_set(Host *host, PyObject *spec, Set **out);

Code bind_linear_model(Host *host, PyObject *spec, Objective **out);
Code bind_distributed_model(Host *host, PyObject *spec, Objective **out);
Code bind_callables(Host *host, PyObject *spec, Objective **out);
Code bind_hessian(Host *host, PyObject *spec, Objective *objective);
Code bind_quadratic(Host *host, PyObject *spec, Objective **out);
Code bind_oracle_set(Host *host, PyObject *spec, Set **out);
Code bind_polytope(Host *host, PyObject *spec, Set **out);

/* All that a linear model has but for its rows. The matrix has its shape already. */
Code bind_loss(Host *host, PyObject *spec, LinearData *data);

/* From "values", and for a sparse matrix also "starts", "indices", "rows", "columns" and
 * "by_rows", and perhaps the "uniform" and "tiles" of the column statistics. The structure is
 * checked. */
Code bind_matrix(Host *host, PyObject *spec, Matrix *matrix);
Code bind_surveyed_matrix(Host *host, PyObject *spec, Matrix *matrix, bool *canonical);

/* Has the matrix's structure checked again after each of the user's callbacks. */
void host_watch_matrix(Host *host, const Matrix *matrix);

/* The functions of the module, which arcs/_core.pyi describes. A query fills a dict. */
PyObject *entry_solve(PyObject *module, PyObject *args);
typedef Code Query(Host *host, PyObject *spec, PyObject *settings, PyObject *answer);
Query query_evaluate, query_lmo, query_multiply, query_gram, query_signs, query_column_statistics,
    query_block;

#endif
