/* A linear model's Hessian as a metric for conjugate gradients, on the whole space or a Euclidean
 * ball. It starts with products and a diagonal preconditioner, watches the rate of convergence,
 * and pays for a better preconditioner once that promises to cost less than going on. */
#ifndef ARCS_CONDG_EUCLIDEAN_EUCLIDEAN_METRIC_H
#define ARCS_CONDG_EUCLIDEAN_EUCLIDEAN_METRIC_H

#include "condg/euclidean/preconditioner.h"
#include "condg/metric.h"

/* What the iterations still have to do, as logarithms of the factors by which errors must fall. */
typedef struct {
    double now, later; /* in this subproblem, and in those that will follow */
    double multiplier; /* of the ball */
} Outlook;

typedef struct {
    Metric metric; /* it has no diagonal */
    WholeHessian hessian;
    Preconditioner preconditioner;

    double radius; /* of the set, which is infinite for the whole space */
    /* The subproblem is solved once its gap is `tol` times the f that it predicts, or `atol`. */
    double value, tol, atol;
    double fall;        /* the share of f that the last subproblem gained, */
    double model_error; /* and euclidean_model_error for it */
    bool is_thorough;   /* it is not cut short for that error */
    double relaxation;

    double logarithms, weight, count; /* a fading mean of the contractions of single iterations */
    double bias[FORMS], coherence; /* what contraction forms and samples have been seen to leave */
    bool stale;                    /* the weights have changed since the factor was made */
    bool may_substitute, substitutes; /* the preconditioner's matrix for the products */
} EuclideanMetric;

/* Fills a zeroed struct, for an objective that has a WholeHessian. The context owns the memory. */
Code euclidean_metric_create(Objective *objective, EuclideanMetric *m);

/* NULL if the metric is of another kind. */
EuclideanMetric *euclidean_metric_of(Metric *metric);

/* Goes to the last point given to `evaluate`. */
Code euclidean_metric_move(EuclideanMetric *m);

/* The share of the squared error that an iteration is expected to leave, and one that it did. */
double euclidean_metric_contraction(const EuclideanMetric *m);
void euclidean_metric_observe(EuclideanMetric *m, double contraction);

/* For a step that gains the share `fall` of f, the share of that gain which the next will find. */
double euclidean_model_error(const EuclideanMetric *m, double fall);

/* Changes the preconditioner if that pays. */
Code euclidean_metric_review(EuclideanMetric *m, const Outlook *outlook, bool *changed);

#endif
