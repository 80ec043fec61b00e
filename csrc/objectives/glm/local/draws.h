/* Random rows of a matrix. One that is stored by columns costs a cache line for each entry of a
 * row, and that line holds the neighbouring rows too. So these are drawn `together`, which changes
 * no row's chance. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_DRAWS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_DRAWS_H

#include "base/context.h"

/* Draws each of n rows with a chance of `rate` times its size times its leverage, which may be
 * NULL, and returns how many came. `weights`, which may be `sizes`, get 1 / (n chance). */
Index draw_rows(Random *random, Index n, double rate, const double *sizes, const double *leverage,
                bool together, Index *rows, double *weights);

/* Draws `count` of n rows, evenly spread so that sorted or periodic data is sampled fairly. */
void draw_spread_rows(Random *random, Index n, Index count, bool together, Index *rows);

#endif
