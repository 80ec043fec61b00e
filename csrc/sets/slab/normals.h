/* An orthonormal basis for a few vectors, which may depend on each other. */
#ifndef ARCS_SETS_SLAB_NORMALS_H
#define ARCS_SETS_SLAB_NORMALS_H

#include "linalg/vector.h"

enum { MAX_NORMALS = 16 };

/* A sum below this share of its terms has cancelled, and stands for zero. */
static const double CANCELLED = 1e-13;

/* The caller gives `count` vectors of `length` entries, one after the other, and as much room again
 * in `magnitudes`. */
typedef struct {
    Index count, length, rank;
    double *vectors, *magnitudes;
    bool dependent[MAX_NORMALS]; /* on those before it, so that it has become zero */
    /* Vector p has become the sum of mix[p][i] times the given vector i, for i up to p. `spread`
     * is the same with no cancellation. */
    double mix[MAX_NORMALS][MAX_NORMALS], spread[MAX_NORMALS][MAX_NORMALS];
} Normals;

/* Gram and Schmidt's process, in place. Each entry is judged by its own terms, so the rank does not
 * depend on the units of the coordinates. */
void normals_orthonormalise(Normals *normals);

/* Takes their span out of v. Unless it is NULL, `shares` receives the multiple of each given vector
 * that has been subtracted. */
void normals_remove(const Normals *normals, double *v, double *shares);

/* out += factor times the terms, entry by entry, of v's projection on vector p. */
void normals_add_reach(const Normals *normals, Index p, const double *v, double factor,
                       double *out);

#endif
