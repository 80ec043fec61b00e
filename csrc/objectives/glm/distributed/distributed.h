/* A linear model whose rows are spread over blocks elsewhere. All that it learns comes from rounds:
 * one request to every block, and the sum of their answers. Rounds are the cost, so each asks for
 * what the next would probably need. */
#ifndef ARCS_OBJECTIVES_GLM_DISTRIBUTED_DISTRIBUTED_H
#define ARCS_OBJECTIVES_GLM_DISTRIBUTED_DISTRIBUTED_H

#include "objectives/glm/distributed/block.h"

/* All arrays are borrowed. */
typedef struct {
    Index count;
    double entries; /* stored in all of them */
    const double *column_means;
    const double *null_intercept; /* a guess at the best one for x = 0 */
    bool solving;                 /* gradients serve a solve, which needs only a true gap of them */
    bool measuring;               /* each gradient is followed by a call for the Hessian */

    /* Runs a round, and writes the `size` sums. */
    Code (*round)(const LinearModel *model, void *transport, BlockRequest request, Index size,
                  double *sums);
    void *transport;
} Blocks;

/* What a round costs however little it does, as in CurvatureCosts. */
double empty_round_cost(const Blocks *blocks);

/* The data has no targets or weights, and its matrix tells only the shape and if it is sparse. */
Code distributed_model_create(Context *context, const LinearData *data, const Blocks *blocks,
                              Objective **out);

#endif
