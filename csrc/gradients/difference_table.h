/* The state and the probes behind differences.h: how exactly f is known at a point, and its table
 * there. */
#ifndef ARCS_GRADIENTS_DIFFERENCE_TABLE_H
#define ARCS_GRADIENTS_DIFFERENCE_TABLE_H

#include "gradients/probes.h"
#include "gradients/stencil.h"

/* The probes made so far at one point. */
typedef struct {
    bool open;
    bool borrowed; /* some probes come from an archive, which may be that of another f */
    Probes probes;
    Stencil *stencils;
} Table;

typedef struct {
    Source source;
    Objective *base;  /* for values that are not worth remembering */
    LineProbes lines; /* the same, for those along a line */
    Set *set;
    double tol, atol; /* the stopping rule */
    double smoothing; /* the user's own step, or zero */

    Axis *axes;
    Table here;
    Precision precision;
    double *gradient; /* the latest estimate of each entry */
    double reach;     /* the largest entry seen of any point of the set */
    double gap_error;

    Noise noise;
    double hidden_noise;                  /* from steps in f that a short line does not cross */
    double measured_value, measured_size; /* of f, where the noise was measured */
    Index snapshots;
    bool doubted;

    unsigned char *wanted, *fresh; /* by coordinate: sets of probes */
    Index *coordinates;
    double *positions, *values, *scratch;
    double *lengths; /* NULL unless the set has inequalities */
} Differences;

/* The size at which f is rounded at x, where it has this value. */
double table_size_of_f(const Differences *d, const double *x, double value);

/* Whether the noise that was last measured is more than rounding. */
bool table_is_noisy(const Differences *d);

Precision table_precision(const Differences *d, const double *x, double value);

bool table_holds(const Differences *d, const double *x);

/* Forgets the table's probes, and moves it to x. */
Code table_open(Differences *d, const double *x, double value);

/* Reads the probes of f that are known again, after a change of the precision. */
void table_read_again(Differences *d);

/* Brings the subspace's stencils to the accuracy in `wanted`. */
Code table_refine(Differences *d, Subspace subspace);

/* The same, to the accuracy that each coordinate has needed so far. */
Code table_estimate(Differences *d, Subspace subspace);

/* Forgets the probes, and makes them again at the snapshot. */
Code table_start_over(Differences *d, const Snapshot *snapshot);

#endif
