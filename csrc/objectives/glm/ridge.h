/* A linear model g in other units and with a ridge term, as an Objective:
 *
 *     f(x) = g(factors x) + sum_j strengths_j x_j^2 / 2.
 *
 * That is the model of the columns times their factors, with no copy of them and no change in any
 * pass over the rows. */
#ifndef ARCS_OBJECTIVES_GLM_RIDGE_H
#define ARCS_OBJECTIVES_GLM_RIDGE_H

#include "objectives/glm/backend.h"

/* The arrays have an entry for each column, which all outputs share. They are borrowed. */
typedef struct {
    const double *factors;   /* NULL: all are one */
    const double *strengths; /* NULL: all are `least` */
    double least;            /* of the strengths */
} Ridge;

/* Gives the model itself if f is g. */
Code ridge_create(LinearModel *model, Ridge ridge, Objective **out);

/* What an objective was made of. */
typedef struct {
    LinearModel *model; /* NULL unless it is a linear model whose back end sums a Hessian */
    Ridge ridge;
    double scale; /* on the strengths */
} OpenRidge;

OpenRidge ridge_open(Objective *objective);

#endif
