/* A list of points of a set, held by their nonzero entries if the set's vertices are sparse. */
#ifndef ARCS_CONDG_POINTS_H
#define ARCS_CONDG_POINTS_H

#include "linalg/matrix/matrix.h"

/* Start from a zeroed struct with the first three fields set; the context owns the memory. */
typedef struct {
    Context *context;
    Index dim;
    bool sparse;
    Index count;
    Index room; /* entries that `values` and `indices` can hold */
    double *values;
    Index *starts, *indices; /* as in a sparse Matrix; no indices unless `sparse` */
} Points;

/* The first `count` points as the rows of a matrix, until the list next changes. */
Matrix points_matrix(const Points *points, Index count);

/* The memory that `count` points from `first` on take up, in doubles. */
Index points_size(const Points *points, Index first, Index count);

Code points_append(Points *points, const double *point);

/* Writes every entry of point i. */
void points_read(const Points *points, Index i, double *out);

/* Drops all but the points `kept`, which are ascending. */
void points_keep(Points *points, const Index *kept, Index count);

#endif
