/* A list of a set's vertices, and means of them, held by their nonzero entries if `sparse`. */
#ifndef ARCS_CONDG_VERTICES_H
#define ARCS_CONDG_VERTICES_H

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
} Vertices;

/* The first `count` points as the rows of a matrix, until the list next changes. */
Matrix vertices_matrix(const Vertices *vertices, Index count);

/* The memory that `count` points from `first` on take up, in doubles. */
Index vertices_size(const Vertices *vertices, Index first, Index count);

Code vertices_append(Vertices *vertices, const double *point);

/* Writes every entry of point i. */
void vertices_read(const Vertices *vertices, Index i, double *out);

/* Drops all but the points `kept`, which are ascending. */
void vertices_keep(Vertices *vertices, const Index *kept, Index count);

#endif
