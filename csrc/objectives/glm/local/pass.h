/* Passes over the rows in memory, which count nothing. */
#ifndef ARCS_OBJECTIVES_GLM_LOCAL_PASS_H
#define ARCS_OBJECTIVES_GLM_LOCAL_PASS_H

#include "objectives/glm/local/rows.h"

/* Backend.measure: runs the loss over the stored margins, filling slopes, curvatures and sums. */
Code local_measure(LinearModel *model);

/* The targets and weights of `rows`, which are those of the batch from its position `first` on. */
void gather_rows(const LocalModel *local, const Batch *batch, Selection rows, double *targets,
                 double *weights);

/* Adds their offsets to the margins of `rows`, in which each output starts `stride` after the last.
 */
void add_offsets(const LinearData *data, Selection rows, Index stride, double *margins);

/* One fused pass over a batch: margins, loss and gradient, a block of rows at a time. Gives the
 * sums at x and, unless `gradient` is NULL, the gradient at x less that at `reference` (which may
 * be NULL). With `keep`, the batch is NULL, there is one output, and the rows' results are stored.
 */
Code local_pass(LocalModel *local, const Batch *batch, const double *x, const double *reference,
                bool keep, LossSums *sums, double *gradient);

#endif
