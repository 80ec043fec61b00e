/* Keeps probes within the inequality rows of a polytope, outside which f may not be defined. No
 * probe along a coordinate can keep an equality, so those are not tried. */
#ifndef ARCS_GRADIENTS_INEQUALITIES_H
#define ARCS_GRADIENTS_INEQUALITIES_H

#include "sets/set.h"

typedef struct {
    double low, high;
} Interval;

bool inequalities_exist(const Set *set);

/* Whether a point within the set's bounds is plainly in the set. False if that is not known. */
bool inequalities_hold(const Set *set, const double *point);

/* Narrows each coordinate's interval to what the rows allow it while the others stay at x. */
void inequalities_narrow(const Set *set, const double *x, Interval *intervals);

/* Bends `move` so that x + move is within the bounds, and inside each row by about `depth` in units
 * of `lengths`, or by less if the set is thin. Returns false if the set seems to have no inside. */
bool inequalities_enter(const Set *set, const double *x, const double *lengths, double depth,
                        double *move, double *scratch);

/* Bends a move that is within the bounds, if that can make it keep the rows too. `scratch` has
 * twice as many entries. */
void inequalities_steer(const Set *set, const double *x, double *move, double *scratch);

#endif
