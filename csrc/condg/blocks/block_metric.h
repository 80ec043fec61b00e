/* The metric of a Hessian that is one block again and again along the diagonal, as least squares
 * with several outputs has. It holds the block once, on the columns that a subspace uses. */
#ifndef ARCS_CONDG_BLOCKS_BLOCK_METRIC_H
#define ARCS_CONDG_BLOCKS_BLOCK_METRIC_H

#include "condg/metric.h"

/* Start from a zeroed struct; the context owns the memory. */
typedef struct {
    Metric metric;
    Metric block; /* dense */
    Index blocks;
    Subspace columns;
    Subspace slots; /* of each coordinate, where every block has all of those columns */

    Index *memory;
    double *whole;            /* two vectors of that length */
    struct RowSolver *solver; /* what solve_by_rows keeps */
} BlockMetric;

/* Finds the columns behind a subspace of an objective with a shared block. */
Code block_metric_select(const Objective *objective, Subspace subspace, BlockMetric *metric);

/* Then makes it the Hessian there, plus `damping` times its diagonal. */
Code block_metric_build(Objective *objective, double damping, BlockMetric *metric);

/* Writes it out as a dense metric. */
Code block_metric_expand(const BlockMetric *from, Metric *dense);

/* The metric as one of these if it is, and has all the columns in each of several blocks. */
BlockMetric *whole_block_metric(Metric *metric);

#endif
