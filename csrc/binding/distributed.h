/* Linear models whose rows are in blocks on other machines. */
#ifndef ARCS_BINDING_DISTRIBUTED_H
#define ARCS_BINDING_DISTRIBUTED_H

#include "binding/bind.h"

Code bind_distributed_model(Host *host, PyObject *spec, Objective **out);

/* A function of the module, which arcs/_core.pyi describes. */
PyObject *entry_answer_block(PyObject *module, PyObject *args);

#endif
