/* Where the entries of a sparse matrix lie, and its products with blocks that are stored by rows.
 * It is listed both by rows and by columns, so that every line of a product has one writer. */
#ifndef ARCS_LINALG_PATTERN_H
#define ARCS_LINALG_PATTERN_H

#include "base/context.h"

typedef struct {
    Index count;
    Index *starts; /* as SciPy's indptr, indices and data */
    int32_t *indices;
    const double *values;
} Lines;

typedef struct {
    Context *context;
    Lines rows, columns;
    /* For each entry of the list with more lines, its place in the other. A copy in that order
     * touches one cache line for each line of the shorter side. */
    Index *positions;
    double factor; /* of the values */
} Pattern;

/* From ascending cells, row * columns + column. The context owns the arrays. */
Code pattern_create(Context *context, Index rows, Index columns, Index count, const Index *cells,
                    Pattern *pattern);

/* Makes the matrix `factor` times the values, which are in the order of the cells. It borrows them,
 * and room for a copy. Values that are all equal may be their own copy. */
Code pattern_load(Pattern *pattern, double factor, const double *values, double *copy);

/* out = A in or A' in. */
Code pattern_multiply(const Pattern *pattern, bool transposed, Index width, const double *in,
                      double *out);

/* The entries of U V' that lie on the pattern, less `targets`. `point` is U above V, and its width
 * is a multiple of QUAD. */
Code pattern_sample(const Pattern *pattern, Index width, const double *point, const double *targets,
                    double *out);

/* A block in single precision, as multiples of a unit that keeps them in its range. */
typedef struct {
    float *entries;
    double unit;
} Rounded;

/* Their terms in t and in t^2, at point + t direction. */
Code pattern_sample_line(const Pattern *pattern, Index width, Rounded point, Rounded direction,
                         double *linear, double *quadratic);

#endif
