/* All that least squares needs of its rows a_i, with targets y_i and weights w_i that sum to one.
 * They may be in memory, behind an operator, or in blocks elsewhere. A constructor fills a struct
 * that begins with a RowSums. Nothing here counts its work. */
#ifndef ARCS_OBJECTIVES_GLM_SQUARES_ROW_SUMS_H
#define ARCS_OBJECTIVES_GLM_SQUARES_ROW_SUMS_H

#include "objectives/objective.h"

/* For each vector c, sums over the rows of a batch, with r_i = a_i.x_c + intercept_c - y_ic. */
typedef struct {
    const Batch *batch;
    Index vectors;
    const double *x, *intercept;
    bool targeted; /* there is a vector for each output; otherwise y counts as zero */

    double *squares, *sums; /* of w r^2 and of w r */
    double *gradient;       /* of w r a, one vector after another; or NULL */
} Residuals;

typedef struct RowSums RowSums;
struct RowSums {
    Context *context;
    Index rows, columns;
    /* Rough costs, as in CurvatureCosts: a pass takes the first, and the second for each vector. */
    double pass_cost, vector_cost;
    double row_length; /* the entries in a typical row */

    Code (*residuals)(RowSums *rows, const Residuals *wanted);

    /* These are NULL if the rows are known only through products. */
    /* The sum of w a^2 over a batch, for every column. */
    Code (*column_squares)(RowSums *rows, const Batch *batch, double *out);
    /* The sum of w (a - centre)(a - centre)' on some columns. The centre is whole, or NULL. */
    Code (*gram)(RowSums *rows, Subspace columns, const double *centre, double *out);
};

#endif
