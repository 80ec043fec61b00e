/* The sums that the rows and columns of a matrix must have. Rows and columns are both "lines", and
 * an array over lines holds the rows first. */
#ifndef ARCS_SETS_TRANSPORT_MARGINS_H
#define ARCS_SETS_TRANSPORT_MARGINS_H

#include "base/context.h"

/* A line that misses its sum by no more than this share of it is left as it is. */
static const double SUM_ERROR = 1e-13;

typedef struct {
    Index rows, columns;
    const double *sums; /* not negative, and the two totals agree to rounding */
} Margins;

/* The sum of each line of x. */
void margins_add_up(const Margins *margins, const double *x, double *sums);

/* By how much each line of x falls short. Returns the largest share of a line's own sum. */
double margins_misses(const Margins *margins, const double *x, double *misses);

/* Gives a matrix that is not negative the sums, each to its own precision, and moves it no further
 * than they miss. `scratch` holds a number for each line. */
void margins_repair(const Margins *margins, double *x, double *scratch);

#endif
