/* The functions of the module. arcs/_core.pyi describes each. */
#ifndef ARCS_BINDING_ENTRIES_H
#define ARCS_BINDING_ENTRIES_H

#include "binding/host.h"

PyObject *entry_solve(PyObject *module, PyObject *args);
PyObject *entry_evaluate(PyObject *module, PyObject *args);
PyObject *entry_lmo(PyObject *module, PyObject *args);
PyObject *entry_column_statistics(PyObject *module, PyObject *args);
PyObject *entry_answer_block(PyObject *module, PyObject *args);

#endif
