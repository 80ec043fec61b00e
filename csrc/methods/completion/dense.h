/* Completion by projected gradient steps on a matrix that is written out. */
#ifndef ARCS_METHODS_COMPLETION_DENSE_H
#define ARCS_METHODS_COMPLETION_DENSE_H

#include "methods/completion/epochs.h"

Code complete_densely(Run *run, const CompletionData *data);

#endif
