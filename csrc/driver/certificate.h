/* The gap of a snapshot: the one claim that every method makes of its answer. */
#ifndef ARCS_DRIVER_CERTIFICATE_H
#define ARCS_DRIVER_CERTIFICATE_H

#include "driver/driver.h"

/* Given the snapshot's gradient, finds its vertex, gap and gap_error. Stops if the gap is not
 * finite, and fails if it shows that the oracle does not minimise. */
Code certify(Driver *driver, Snapshot *snapshot);

#endif
