/* Matrix completion: f_i(X) = (X[cell i] - target i)^2 + l2 |X|^2 / 2, with X stored by rows. */
#ifndef ARCS_OBJECTIVES_COMPLETION_COMPLETION_H
#define ARCS_OBJECTIVES_COMPLETION_COMPLETION_H

#include "linalg/block.h"
#include "objectives/objective.h"

/* The arrays are borrowed. */
typedef struct {
    Index rows, columns, count;
    const Index *cells; /* row * columns + column of each observed entry, strictly ascending */
    const double *targets;
    double l2;

    /* For the low-rank method alone. */
    bool dense;          /* it writes the matrix out, and does not use sparse products */
    Index start_rank;    /* of `start` */
    const double *start; /* singular values, then left and right vectors, as in Factors */
} CompletionData;

/* Checks the cells. Nothing of the matrix's size is allocated. */
Code completion_create(Context *context, const CompletionData *data, Objective **out);

/* NULL if the objective is of another kind. */
const CompletionData *completion_data(const Objective *objective);

/* The low-rank method works with F = f n / 2, which is
 *
 *     |X - Y|^2 / 2 over the observed cells + ridge |X|^2 / 2. */
static inline double completion_ridge(const CompletionData *data) {
    return 0.5 * data->l2 * (double)data->count;
}

typedef struct {
    double value;
    double alignment; /* <gradient, X> */
    double scale;     /* the gradient over this has no entry whose square overflows */
} Evaluation;

/* F at x, from the residuals X - Y on the observed cells. */
Code completion_evaluate(Context *context, const CompletionData *data, const Factors *x,
                         const double *residuals, Evaluation *out);

#endif
