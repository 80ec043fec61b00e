/* Rows whose targets are in memory. All arrays are borrowed. */
#ifndef ARCS_OBJECTIVES_GLM_SQUARES_LOCAL_ROWS_H
#define ARCS_OBJECTIVES_GLM_SQUARES_LOCAL_ROWS_H

#include "objectives/glm/squares/row_sums.h"

/* A matrix that is known only through products. */
typedef struct {
    Index rows, columns;
    /* out = A x or A'x, for `vectors` vectors that are each stored after the last. */
    Code (*multiply)(void *data, bool transposed, Index vectors, const double *x, double *out);
    void *data;
} Operator;

/* `targets` is dense, with a column for each output. `weights` sum to one, or are NULL if they are
 * equal. A sparse matrix must be stored by rows. */
Code matrix_rows_create(Context *context, const Matrix *matrix, const Matrix *targets,
                        const double *weights, RowSums **out);
Code operator_rows_create(Context *context, const Operator *map, const Matrix *targets,
                          const double *weights, RowSums **out);

#endif
