/* Frank-Wolfe from full gradients: plain, with away steps, and with blended pairwise steps (BPCG).
 * The last two keep the iterate as a combination of atoms, of which the start is the first. */
#include "methods/baselines/descent.h"
#include "methods/baselines/baselines.h"

Code fw_run(Run *run, const double *start) {
    Descent *descent = NULL;
    TRY(descent_open(run, start, STEP_OPEN_LOOP, &descent));
    for (;;) {
        double share = 0.0;
        descent_aim_at_vertex(descent);
        TRY(descent_step(descent, &share));
    }
}

static Code aim_forward(Descent *descent, Atoms *atoms) {
    Index vertex = 0;
    TRY(atoms_find(atoms, descent->now.vertex, &vertex));
    for (Index i = 0; i < atoms->count; i++) {
        atoms->list[i].target = i == vertex ? 1.0 : 0.0;
    }
    descent_aim_at_vertex(descent);
    return OK;
}

/* A whole step hands the weight of `worst` to `best`, or if that is NULL to all in proportion. */
static void aim_away(Descent *descent, Atoms *atoms, const Atom *worst, Atom *best) {
    double rest = 0.0;
    for (Atom *atom = atoms->list; atom < atoms->list + atoms->count; atom++) {
        atom->target = atom == worst ? 0.0 : atom->weight;
        rest += atom->target;
    }
    if (best) {
        best->target += worst->weight;
        vector_fill(atoms->dim, 0.0, descent->direction);
        atom_add(best, 1.0, descent->direction);
    } else {
        vector_copy(atoms->dim, descent->now.x, descent->direction);
    }
    atom_add(worst, -1.0, descent->direction);
    descent->cap = best ? worst->weight : worst->weight / rest;
    atoms_target_point(atoms, descent->end);
}

/* Takes whichever promises more: the step to the oracle's vertex, or one away from an atom. */
static Code aim(Descent *descent, Atoms *atoms, bool pairwise) {
    const Snapshot *now = &descent->now;
    Atom *worst = atoms->list;
    Atom *best = atoms->list;
    double highest = -INFINITY;
    double lowest = INFINITY;
    for (Atom *atom = atoms->list; atom < atoms->list + atoms->count; atom++) {
        const double slope = atom_dot(atom, now->gradient);
        worst = slope > highest ? atom : worst;
        best = slope < lowest ? atom : best;
        highest = larger(slope, highest);
        lowest = smaller(slope, lowest);
    }
    const bool away = pairwise ? highest - lowest >= now->gap
                               : highest - vector_dot(now->size, now->gradient, now->x) > now->gap;
    if (!away || worst == best) {
        return aim_forward(descent, atoms);
    }
    aim_away(descent, atoms, worst, pairwise ? best : NULL);
    return OK;
}

static Code run_with_atoms(Run *run, const double *start, bool pairwise) {
    Descent *descent = NULL;
    TRY(descent_open(run, start, STEP_LINE_SEARCH, &descent));
    Atoms *atoms = &descent->atoms;
    atoms->context = run->context;
    atoms->dim = run->objective->dim;
    for (bool first = true;; first = false) {
        double share = 0.0;
        if (first || atoms_full(atoms)) {
            TRY(atoms_reset(atoms, descent->now.x));
        }
        TRY(aim(descent, atoms, pairwise));
        TRY(descent_step(descent, &share));
        atoms_approach(atoms, share);
    }
}

Code away_fw_run(Run *run, const double *start) { return run_with_atoms(run, start, false); }

Code bpcg_run(Run *run, const double *start) { return run_with_atoms(run, start, true); }
