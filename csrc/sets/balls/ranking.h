/* Coordinates in descending order of a key. */
#ifndef ARCS_SETS_BALLS_RANKING_H
#define ARCS_SETS_BALLS_RANKING_H

#include "base/status.h"

typedef struct {
    double key;
    Index at;
} Ranked;

/* A stable sort, in linear time if they are nearly in order. `spare` has room for half of them. */
void ranking_sort(Index count, Ranked *items, Ranked *spare);

#endif
