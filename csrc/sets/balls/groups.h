/* The groups of a group ball, whose norm is the sum of price_g |x_g|. */
#ifndef ARCS_SETS_BALLS_GROUPS_H
#define ARCS_SETS_BALLS_GROUPS_H

#include "linalg/vector.h"

typedef struct Groups {
    Index count, largest; /* the second is the most members that one has */
    const Index *starts, *members;
    const double *prices;
} Groups;

static inline Subspace group_members(const Groups *groups, Index g) {
    return (Subspace){groups->starts[g + 1] - groups->starts[g],
                      groups->members + groups->starts[g]};
}

static inline double group_dot(Subspace members, const double *x, const double *y) {
    double sum = 0.0;
    for (Index a = 0; a < members.dim; a++) {
        sum += x[members.coordinates[a]] * y[members.coordinates[a]];
    }
    return sum;
}

#endif
