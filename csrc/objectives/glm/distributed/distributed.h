/* A linear model whose rows are spread over blocks elsewhere. All that it learns comes from rounds:
 * one request to every block, and the sum of their answers. Rounds are the cost, so each asks for
 * what the next would probably need. */
#ifndef ARCS_OBJECTIVES_GLM_DISTRIBUTED_DISTRIBUTED_H
#define ARCS_OBJECTIVES_GLM_DISTRIBUTED_DISTRIBUTED_H

#include "objectives/glm/distributed/block.h"

/* All arrays are borrowed. */
typedef struct {
    LinearData linear; /* with no targets or weights, and of its matrix only the shape */
    Index blocks;
    double entries; /* stored in all blocks */
    bool sparse;
    const double *column_means;
    const double *null_intercept; /* a guess at the best one for x = 0 */
    bool solving;                 /* gradients serve a solve, which needs only a true gap of them */
    bool measuring;               /* each gradient is followed by a call for the Hessian */

    /* Runs a round, and writes the `size` sums. */
    Code (*round)(const Objective *objective, void *transport, const BlockRequest *request,
                  Index size, double *sums);
    void *transport;
} DistributedData;

Code distributed_model_create(Context *context, const DistributedData *data, Objective **out);

/* What follows is shared by the files of the distributed model. */

/* To first order, a move p on the subspace changes the best intercepts by -rows p. */
typedef struct {
    Subspace subspace;
    Index *coordinates; /* the subspace's own copy */
    double *rows;
} Response;

typedef struct {
    Objective objective;
    DistributedData data;
    LinearModel *summary; /* holds the sums of the last evaluation, and judges their rounding */
    double *x;            /* of the last evaluation */
    bool evaluated;

    double *flat;
    BlockAnswer answer; /* of the last round */
    Cholesky factor;    /* of the last Hessian in the intercepts */
    double *step, *last_intercept;
    Response exact, measured; /* from the last gradient's round, and from the last Hessian */

    Subspace subspace; /* as selected */
    double relaxation;
    double *scratch;

    /* The Hessian on the whole space, if that is small enough to come with each gradient. */
    struct {
        Index rows; /* 0 if it is not */
        double relaxation;
        bool ready;
        double *matrix, *intercept;
    } early;
} DistributedModel;

extern const Curvature distributed_curvature;

/* Fills model->answer. */
Code distributed_round(DistributedModel *model, const BlockRequest *request);

/* Factors an m x m Hessian in the intercepts, which it changes, and solves with it in place. */
Code distributed_factor(DistributedModel *model, double *hessian);
void distributed_solve(const DistributedModel *model, double *vector);

/* Sets a response from the factor and an m x k Hessian between intercepts and coordinates. */
Code distributed_respond(DistributedModel *model, Subspace subspace, const double *cross,
                         Response *response);

/* Objective.evaluate at model->x, without the ridge term (distributed_intercept.c). */
Code distributed_evaluate(DistributedModel *model, bool counts_value, double *gradient);

/* Decides whether the Hessian comes with each gradient. */
Code distributed_plan_early_matrix(DistributedModel *model);

/* Runs a round for a gradient, adding the Hessian to it unless that is at hand. */
Code distributed_gradient_round(DistributedModel *model, BlockRequest request);

#endif
