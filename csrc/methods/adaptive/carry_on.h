/* Lets one solve go on from another that has ended, with all that its model had learned. */
#ifndef ARCS_METHODS_ADAPTIVE_CARRY_ON_H
#define ARCS_METHODS_ADAPTIVE_CARRY_ON_H

#include "methods/adaptive/steps.h"

/* Writes the model, the `last` snapshot, and as "start" the point from which to go on: the run's
 * best, or if that is only a probe, the point that it belongs to. */
Code carry_on_store(Model *model, Steps *steps, const Snapshot *last, Archive *archive);

/* Evaluates the `first` snapshot. If f is there what the settings' archive says, takes in the rest
 * of that too. `spare` is scratch. */
Code carry_on_begin(Model *model, Steps *steps, Snapshot *first, Snapshot *spare);

#endif
