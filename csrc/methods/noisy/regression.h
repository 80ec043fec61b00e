/* A model of a noisy f on its region, by Bayesian linear regression over all the samples:
 *
 *     f = value + <slopes, z> + z' H z / 2 + <c, z> |z|^2 + q (|z|^4 - |z|^2)
 *         + misfit |z|^3 e + noise,
 *
 * where e is a random number of size 1 that stands for all that the model lacks. It lets distant
 * samples count for as much as f's smoothness allows. The terms in c and q keep a wide region from
 * biasing the slopes and the value. */
#ifndef ARCS_METHODS_NOISY_REGRESSION_H
#define ARCS_METHODS_NOISY_REGRESSION_H

#include "methods/noisy/samples.h"

/* Apart from `value`, all is in multiples of `unit`. The context owns the arrays. */
typedef struct {
    Index dim, size; /* of z, and the number of coefficients */
    double value, unit;
    double misfit;      /* the most that the samples allow */
    double spread;      /* of H's entries about their prior */
    double *curvatures; /* H's prior, which is diagonal */
    double *slopes;     /* at the centre */
    double *hessian;    /* dim x dim */
    double value_error; /* standard errors: of the value, */
    double entry_error; /* and of an entry of H */
    double support;     /* about how many samples the slopes rest on */
    double *coefficients, *factor, *priors;
    double *rows, *scratch;
    struct Residual *checks;
} Regression;

/* Fills a zeroed struct, for a region over which f bends by some tens of deviations. */
Code regression_create(Regression *model, const Samples *samples, double value);

/* Fits the model, and learns its misfit and spread from the `recent` samples. */
Code regression_fit(Regression *model, Samples *samples, const Region *region, Index recent);

/* A random error of the model's slopes at z, from its posterior and its misfit. */
Code regression_draw_error(Regression *model, Context *context, const double *z, double *error);

/* Keeps the prior in step with a region whose axes have been multiplied by `factors`. */
void regression_stretch(Regression *model, const double *factors);

#endif
