/* A point of the set as a convex combination of others: its atoms. */
#ifndef ARCS_METHODS_BASELINES_ATOMS_H
#define ARCS_METHODS_BASELINES_ATOMS_H

#include "base/context.h"

typedef struct {
    Index count;
    Index *coordinates; /* of the entries that are not zero; NULL if all are stored */
    double *values;
    double weight;
    double target; /* the weight that it would have after a whole step */
} Atom;

/* Start from a zeroed struct with `context` and `dim` set. The context owns the memory. */
typedef struct {
    Context *context;
    Index dim, count, capacity;
    Index stored; /* numbers, over all atoms */
    Atom *list;
} Atoms;

/* Makes x the only atom. */
Code atoms_reset(Atoms *atoms, const double *x);

/* The position of the atom that equals `point`, which joins with no weight if there is none. */
Code atoms_find(Atoms *atoms, const double *point, Index *position);

/* Whether the atoms have outgrown their memory, and should be reset. */
bool atoms_full(const Atoms *atoms);

double atom_dot(const Atom *atom, const double *vector);

/* out += factor atom */
void atom_add(const Atom *atom, double factor, double *out);

/* Scales the targets to sum to one, and writes the point that they stand for. */
void atoms_target_point(Atoms *atoms, double *out);

/* Moves the weights this share of the way to their targets, and drops those that reach zero. */
void atoms_approach(Atoms *atoms, double share);

#endif
