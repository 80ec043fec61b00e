/* Limited-memory BFGS in the compact form of Byrd, Nocedal and Schnabel (1994):
 *
 *     M = scale (shape - V' K^-1 V),
 *
 * where V has two rows for each pair, its change y and shape times its step s, and K is small.
 * Nothing is replayed: a pair costs one pass over V, and a new scale costs none. */
#ifndef ARCS_CONDG_COMPACT_COMPACT_H
#define ARCS_CONDG_COMPACT_COMPACT_H

#include "base/archive.h"
#include "condg/metric.h"
#include "linalg/matrix/matrix.h"

/* V is read a tile of columns at a time, which stays in the cache for all that is done to it. */
enum { COMPACT_PAIRS = 10, COMPACT_ROWS = 2 * COMPACT_PAIRS, COMPACT_TILE = 512 };

/* A symmetric matrix with an entry for each two rows of V, or its factors. */
typedef struct {
    double at[COMPACT_ROWS][COMPACT_ROWS];
} Middle;

typedef struct Compact {
    Metric metric;
    Index rows, oldest; /* of V; the pair that goes next has the rows from `oldest` */
    double scale;
    double *shape, *inverse_shape;
    double *vectors; /* V, in the order y, shape s, y, shape s, ... */
    Middle products; /* K at a scale of 1 */
    Middle factors;  /* of K */

    /* The last face that a solver stood on, which the next is likely to be near. */
    double *mobility; /* 1 / shape on its free coordinates, and zero on the rest */
    Middle gram;      /* V mobility V' */
} Compact;

/* A step, and the change of the gradient over it. */
typedef struct {
    const double *step, *change;
    double bend; /* <step, change> */
    double size; /* <step, shape step> */
} Pair;

/* Makes M the identity. The context owns the memory. */
Code compact_create(Context *context, Index dim, Compact **out);

/* These three change M, which may not be used again before compact_rescale. A pair takes the place
 * of the oldest, unless its numbers are out of range; it must come first of the changes. */
void compact_add(Compact *compact, const Pair *pair);
void compact_forget(Compact *compact);
void compact_reshape(Compact *compact, Index j, double shape);

/* Finishes M. If rounding has spoilt the pairs, it forgets them. */
void compact_rescale(Compact *compact, double scale);

/* Writes M, or reads it into a new one, which stays the identity if the archive is incomplete. */
Code compact_exchange(Compact *compact, Archive *archive);

/* The columns of V from `first`, as far as a tile goes. */
Matrix compact_tile(const Compact *compact, Index first);

/* Frees or fixes coordinate j, and adds `weight` times its column of V to `sum`. */
void compact_move_face(Compact *compact, Index j, double mobility, double weight, double *sum);

/* Factors K - gram, which is to the face what K is to the whole space. False if rounding has
 * spoilt it. */
bool compact_factor_face(const Compact *compact, Middle *factors);

/* Replaces x by the solution of the factored system. */
void compact_solve(Index rows, const Middle *factors, double *x);

#endif
