/* The projection on a block whose set has none of its own. */
#ifndef ARCS_CONDG_BLOCKS_NEAREST_H
#define ARCS_CONDG_BLOCKS_NEAREST_H

#include "sets/product/product.h"

FindNearest nearest_by_condg;

#endif
