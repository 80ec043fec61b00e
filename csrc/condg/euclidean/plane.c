/* Steps are found as offsets from x, so that a short one keeps its digits. */
#include "condg/euclidean/plane.h"

#include "sets/set.h"

/* The square of the least angle between x and d that their inner products tell well. */
static const double LEAST_ANGLE = 1e-10;
enum { SECULAR_STEPS = 50 };

bool plane_line_minimum(const Plane *p, Step *step, double *gain) {
    const double room = larger(p->radius * p->radius - p->xx, 0.0);
    const double best = p->dmd > 0.0 ? -p->rd / p->dmd : INFINITY;
    const bool ends = best * (2.0 * p->xd + best * p->dd) > room;
    const double length = ends ? (sqrt(p->xd * p->xd + p->dd * room) - p->xd) / p->dd : best;
    *step = (Step){0.0, length};
    *gain = -length * (p->rd + 0.5 * length * p->dmd);
    return ends;
}

bool plane_is_open(const Plane *p) {
    return p->xx > 0.0 && p->dd - p->xd * (p->xd / p->xx) > LEAST_ANGLE * p->dd;
}

/* Minimises b'u + u'A u / 2 where |u + (centre, 0)| <= radius, and returns the gain. A is a[0],
 * a[1] and a[2] by rows. Newton's method on the secular equation rises to the multiplier. */
static double solve(const double *a, const double *b, double centre, double radius, double *u) {
    double multiplier = larger(0.0, 4.0 * DBL_EPSILON * a[0] - (a[0] - a[1] * (a[1] / a[2])));
    for (int step = 0; step < SECULAR_STEPS; step++) {
        const double pivot = a[2] + multiplier;
        const double ratio = a[1] / pivot;
        const double rest = a[0] + multiplier - ratio * a[1];
        u[0] = -(b[0] + multiplier * centre - ratio * b[1]) / rest;
        u[1] = -b[1] / pivot - ratio * u[0];
        const double norm = hypot(centre + u[0], u[1]);
        if (!(norm > (1.0 + 2.0 * DBL_EPSILON) * radius)) {
            break;
        }
        const double first = (centre + u[0] - ratio * u[1]) / norm;
        const double second = u[1] / norm;
        multiplier += (norm / radius - 1.0) / (first * first / rest + second * second / pivot);
    }
    /* By the Lagrangian, since the rounding of the norm would swamp a small gain along it. */
    const double room = set_on_boundary(centre, radius) ? 0.0 : radius * radius - centre * centre;
    return 0.5 * (multiplier * room - (b[0] + multiplier * centre) * u[0] - b[1] * u[1]);
}

/* The axes are x and the rest of d. */
void plane_minimum(const Plane *p, Step *step, double *gain) {
    const double share = p->xd / p->xx;
    const double rest = p->dd - share * p->xd;
    const double first = sqrt(p->xx);
    const double second = sqrt(rest);
    const double bend = p->dmd - share * (2.0 * p->xmd - share * p->xmx);
    const double a[] = {larger(p->xmx / p->xx, DBL_EPSILON * p->dmd / p->dd),
                        (p->xmd - share * p->xmx) / first / second,
                        larger(bend, DBL_EPSILON * p->dmd) / rest};
    const double b[] = {p->rx / first, (p->rd - share * p->rx) / second};
    double u[2];
    *gain = solve(a, b, first, p->radius, u);
    *step = (Step){u[0] / first - share * u[1] / second, u[1] / second};
}
