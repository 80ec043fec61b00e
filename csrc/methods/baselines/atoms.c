/* The active set of the away-step and pairwise methods. Sparse atoms are stored sparse. */
#include "methods/baselines/atoms.h"

#include "base/memory.h"
#include "linalg/vector.h"

/* The atoms may fill this many numbers (160 MB), or more if they are very few. */
enum { STORED_BUDGET = 20000000, MIN_ATOMS = 8 };

static Subspace support(const Atom *atom) { return (Subspace){atom->count, atom->coordinates}; }

static Index numbers(const Atom *atom) { return (atom->coordinates ? 2 : 1) * atom->count; }

static void release(Atoms *atoms, const Atom *atom) {
    atoms->stored -= numbers(atom);
    memory_release(atoms->context, atom->coordinates);
    memory_release(atoms->context, atom->values);
}

/* `count` is the number of entries that `point` would be stored with. */
static bool equals(const Atom *atom, const double *point, Index count) {
    bool same = atom->count == count;
    for (Index j = 0; same && j < count; j++) {
        same = atom->values[j] == point[subspace_at(support(atom), j)];
    }
    return same;
}

Code atoms_find(Atoms *atoms, const double *point, Index *position) {
    Index count = 0;
    for (Index j = 0; j < atoms->dim; j++) {
        count += point[j] != 0.0;
    }
    count = 2 * count < atoms->dim ? count : atoms->dim;
    for (*position = 0; *position < atoms->count; ++*position) {
        if (equals(atoms->list + *position, point, count)) {
            return OK;
        }
    }
    if (atoms->count == atoms->capacity) {
        atoms->capacity = index_max(2 * atoms->capacity, MIN_ATOMS);
        RESERVE(atoms->context, atoms->list, atoms->capacity);
    }
    Atom atom = {.count = count};
    RESERVE(atoms->context, atom.values, count);
    if (count < atoms->dim) {
        RESERVE(atoms->context, atom.coordinates, count);
        for (Index j = 0, found = 0; found < count; j++) {
            atom.coordinates[found] = j;
            found += point[j] != 0.0;
        }
    }
    vector_gather(support(&atom), point, atom.values);
    atoms->stored += numbers(&atom);
    atoms->list[atoms->count++] = atom;
    return OK;
}

Code atoms_reset(Atoms *atoms, const double *x) {
    for (; atoms->count > 0; atoms->count--) {
        release(atoms, atoms->list + atoms->count - 1);
    }
    Index position = 0;
    TRY(atoms_find(atoms, x, &position));
    atoms->list[position].weight = 1.0;
    return OK;
}

bool atoms_full(const Atoms *atoms) {
    return atoms->stored > STORED_BUDGET && atoms->count > MIN_ATOMS;
}

double atom_dot(const Atom *atom, const double *vector) {
    if (!atom->coordinates) {
        return vector_dot(atom->count, atom->values, vector);
    }
    double sum = 0.0;
    for (Index j = 0; j < atom->count; j++) {
        sum += atom->values[j] * vector[atom->coordinates[j]];
    }
    return sum;
}

void atom_add(const Atom *atom, double factor, double *out) {
    if (!atom->coordinates) {
        vector_add(atom->count, factor, atom->values, out);
        return;
    }
    for (Index j = 0; j < atom->count; j++) {
        out[atom->coordinates[j]] += factor * atom->values[j];
    }
}

void atoms_target_point(Atoms *atoms, double *out) {
    double total = 0.0;
    for (Index i = 0; i < atoms->count; i++) {
        total += atoms->list[i].target;
    }
    vector_fill(atoms->dim, 0.0, out);
    for (Index i = 0; i < atoms->count; i++) {
        atoms->list[i].target /= total;
        atom_add(atoms->list + i, atoms->list[i].target, out);
    }
}

void atoms_approach(Atoms *atoms, double share) {
    Index kept = 0;
    for (Index i = 0; i < atoms->count; i++) {
        Atom atom = atoms->list[i];
        vector_approach(1, share, &atom.target, &atom.weight);
        if (atom.weight > 0.0) {
            atoms->list[kept++] = atom;
        } else {
            release(atoms, &atom);
        }
    }
    atoms->count = kept;
}
