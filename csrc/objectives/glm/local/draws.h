/* Random rows of a matrix. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_DRAWS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_DRAWS_H

#include "base/context.h"

/* Draws each of n rows with a chance of `rate` times its size times its leverage, which may be
 * NULL, and returns how many came. `weights`, which may be `sizes`, get 1 / (n chance). */
Index draw_rows(Random *random, Index n, double rate, const double *sizes, const double *leverage,
                Index room, Index *rows, double *weights);

/* The room that `rows` and `weights` need, all but surely, if so many rows are expected. */
Index draw_room(Index n, Index expected);

/* Draws `count` of n rows, evenly spread so that sorted or periodic data is sampled fairly. A
 * matrix that is stored by columns costs a cache line for each entry of a row, and that line holds
 * the neighbouring rows too. These can be drawn `together`, which is too rough only for a metric.
 */
void draw_spread_rows(Random *random, Index n, Index count, bool together, Index *rows);

#endif
