/* The trust-region problem in two dimensions: a quadratic with the Hessian M, on the part of a
 * Euclidean ball that x and a direction d span. */
#ifndef ARCS_CONDG_EUCLIDEAN_PLANE_H
#define ARCS_CONDG_EUCLIDEAN_PLANE_H

#include <stdbool.h>

/* Inner products, where r is the gradient at x. */
typedef struct {
    double radius; /* may be infinite */
    double xx, xd, dd, rx, rd, xmx, xmd, dmd;
} Plane;

typedef struct {
    double along_x, along_direction;
} Step;

/* The best step along d, and its gain. Returns whether the ball has ended it. */
bool plane_line_minimum(const Plane *p, Step *step, double *gain);

/* Whether x and d span more than a line, as the next needs. It alone reads `xmx` and `xmd`. */
bool plane_is_open(const Plane *p);
void plane_minimum(const Plane *p, Step *step, double *gain);

#endif
