/* The methods that ARCS is compared with. Each runs from `start` until the driver stops it.
 * docs/theory.md gives their schedules and bounds. */
#ifndef ARCS_METHODS_BASELINES_BASELINES_H
#define ARCS_METHODS_BASELINES_BASELINES_H

#include "driver/driver.h"

Code cgs_run(Run *run, const double *start);
Code scgs_run(Run *run, const double *start);
Code storc_run(Run *run, const double *start);
Code spider_cgs_run(Run *run, const double *start);
Code sfw_run(Run *run, const double *start);
Code svrf_run(Run *run, const double *start);
Code fw_run(Run *run, const double *start);
Code away_fw_run(Run *run, const double *start);
Code bpcg_run(Run *run, const double *start);

#endif
