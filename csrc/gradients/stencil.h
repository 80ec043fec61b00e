/* The difference probes of one coordinate at one point: where they go, and what they show.
 *
 * Let f have the size F and the noise level rho F, and vary with the coordinate over a length l.
 * Truncation and noise then balance at a step of 2 l rho^(1/2) for a forward difference, and of
 * l (3 rho)^(1/3) for a central one. The curvature c gives l = (F / c)^(1/2). */
#ifndef ARCS_GRADIENTS_STENCIL_H
#define ARCS_GRADIENTS_STENCIL_H

#include "gradients/noise.h"

/* Sets of probes, a bit each: one near, and three at the central step's distance. */
enum { SLOTS = 4 };
typedef enum {
    FORWARD = 1, /* a gradient */
    CURVED = 3,  /* the same, and the curvature */
    CENTRAL = 6, /* a far better gradient, and the curvature */
    CHECKED = 14 /* the same, and a measure of its truncation error */
} Accuracy;

/* How exactly f is known around a point. */
typedef struct {
    double size, noise;
    double forward_share, central_share; /* the steps, as shares of the length */
    double smoothing;                    /* the user's own step, or zero */
} Precision;

/* What is learned of a coordinate, and kept from point to point. */
typedef struct {
    double extent;    /* of the set, beyond which no length is of use */
    double typical;   /* a guess at the length, until the curvature is known */
    double curvature; /* in size, and no less than could be resolved; zero until it is measured */
    bool resolved;    /* the curvature is more than that least */
    double curved_at; /* the size of f where it was measured */
    double slope;     /* in size, less its error */
    double longest;   /* central step, which is lowered where truncation proves large, */
    double caution;   /* by this factor in all */
    bool pinned;      /* that step is to be taken, whatever the curvature suggests */
    bool central;     /* forward differences no longer suffice */
} Axis;

typedef struct {
    double x;
    Interval bounds; /* narrowed wherever f proves not to be finite */
    unsigned known;
    double positions[SLOTS], values[SLOTS];
    double gradient, error;
} Stencil;

Precision precision_new(double size, double noise, double smoothing);

/* How far f departs from its tangent over a central step: well above the noise, and far below f. */
static inline double precision_bend(const Precision *precision) {
    return precision->central_share * precision->central_share * precision->size;
}

double axis_length(const Axis *axis, const Precision *precision);

/* The signed distance to the near probe. */
double stencil_forward_step(const Stencil *stencil);

/* Places the probes that `wanted` lacks, and returns their bits. `jitter` is a factor near 1. */
unsigned stencil_place(Stencil *stencil, const Axis *axis, const Precision *precision,
                       unsigned wanted, double jitter);

/* Given the values of the probes `fresh` and the value `base` at x, sets the gradient and its
 * error. Returns false if the probes should be placed again, because one was not finite or
 * because they show that their steps were far from right. */
bool stencil_read(Stencil *stencil, Axis *axis, const Precision *precision, unsigned fresh,
                  double base);

/* The probes that found f unchanged. */
unsigned stencil_level_slots(const Stencil *s, double value);

#endif
