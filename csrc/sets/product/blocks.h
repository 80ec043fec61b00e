/* The state of a product. */
#ifndef ARCS_SETS_PRODUCT_BLOCKS_H
#define ARCS_SETS_PRODUCT_BLOCKS_H

#include "sets/set.h"

/* A block in a set that is no product itself. */
typedef struct {
    Set *set;
    Index at;    /* its first coordinate */
    bool shared; /* other blocks use the same Set, so it remembers nothing of this one */
    struct Nearest **nearest; /* the state of searches in its set */
} Block;

/* The last face described, on one block. */
typedef struct {
    Face face; /* in the block's own numbering */
    double multiplier;
} BlockFace;

typedef struct {
    Set set;
    Index count;
    Block *blocks;
    BlockFace *faces;
    Index *free;                 /* the memory of their lists */
    double *question, *conormal; /* scratch, for one block */
} Blocks;

/* Gives a product whose blocks all have faces those of its own. */
Code blocks_offer_faces(Blocks *product);

#endif
