/* A second opinion on a success that rests on the paper's coordinate-wise estimator. */
#ifndef ARCS_METHODS_RECHECK_H
#define ARCS_METHODS_RECHECK_H

#include "methods/driver.h"

/* For a solve that has stopped. If it claims success, measures the gap again with other probes than
 * those `smoothing` apart, and withdraws the claim if that disagrees. Never returns OK. */
Code recheck_success(Driver *driver, double smoothing);

#endif
