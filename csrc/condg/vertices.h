/* A list of a set's vertices, and means of them, held by their nonzero entries if `sparse`. */
#ifndef ARCS_CONDG_VERTICES_H
#define ARCS_CONDG_VERTICES_H

#include "linalg/matrix/matrix.h"

/* Start from a zeroed struct, and clear it; the context owns the memory. */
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

/* The memory that the points take up, in doubles. */
Index vertices_size(const Vertices *vertices);

/* Empties the list, and chooses its form to suit a `typical` vertex. */
void vertices_clear(Vertices *vertices, Context *context, Index dim, const double *typical);

/* The position of the first point that equals the last. */
Index vertices_first_like_last(const Vertices *vertices);

Code vertices_append(Vertices *vertices, const double *point);

/* Writes every entry of point i. */
void vertices_read(const Vertices *vertices, Index i, double *out);

/* Drops all but the points `kept`, which are ascending. */
void vertices_keep(Vertices *vertices, const Index *kept, Index count);

#endif
