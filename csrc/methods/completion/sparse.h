/* Completion by steps on the factors, with sparse products. */
#ifndef ARCS_METHODS_COMPLETION_SPARSE_H
#define ARCS_METHODS_COMPLETION_SPARSE_H

#include "methods/completion/epochs.h"

Code complete_sparsely(Run *run, const CompletionData *data);

#endif
