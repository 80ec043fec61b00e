/* Where the entries of a sparse matrix lie, and its products with blocks that are stored by rows.
 * The values are passed apart, since one pattern serves many matrices. */
#ifndef ARCS_LINALG_PATTERN_H
#define ARCS_LINALG_PATTERN_H

#include "linalg/block.h"

/* Products are fastest when the width is a multiple of this. */
enum { PATTERN_LANES = 8 };

typedef struct {
    Context *context;
    Index rows, columns;
    Index *starts; /* as SciPy's indptr and indices */
    int32_t *indices;
    double *scratch;
} Pattern;

/* From ascending cells, row * columns + column. The context owns the arrays. */
Code pattern_create(Context *context, Index rows, Index columns, Index count, const Index *cells,
                    Pattern *pattern);

/* out = A in or A' in. */
Code pattern_multiply(Pattern *pattern, const double *values, bool transposed, Index width,
                      const double *in, double *out);

/* The entries of a low-rank matrix that lie on the pattern. */
Code pattern_sample(Pattern *pattern, const Factors *factors, double *values);

#endif
