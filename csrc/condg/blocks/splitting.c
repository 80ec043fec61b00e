/* The method is fastest with a penalty in the middle of the spectrum, on a logarithmic scale. The
 * pivots of an elimination tell where that is. */
#include "condg/blocks/splitting.h"

#include "linalg/vector.h"

static const double PENALTY_SHARE = 0.3;
/* Directions flatter than this share of the diagonal are held by bounds, if by anything. */
static const double FLAT = 1e-6;

/* Inverts M + shift diag(M) by Gauss and Jordan's method. Returns the geometric mean of the pivots,
 * as shares of the diagonal. */
static double invert(Index size, const double *matrix, double shift, double *out) {
    double logarithm = 0.0;
    vector_copy(size * size, matrix, out);
    for (Index j = 0; j < size; j++) {
        out[j * (size + 1)] *= 1.0 + shift;
    }
    for (Index j = 0; j < size; j++) {
        double *row = out + j * size;
        const double pivot = row[j];
        logarithm += log(pivot / matrix[j * (size + 1)]);
        row[j] = 1.0;
        for (Index p = 0; p < size; p++) {
            row[p] /= pivot;
        }
        for (Index i = 0; i < size; i++) {
            if (i != j) {
                const double entry = out[i * size + j];
                out[i * size + j] = 0.0;
                vector_add(size, -entry, row, out + i * size);
            }
        }
    }
    return exp(logarithm / (double)size);
}

void splitting_prepare(Index size, const double *matrix, double *penalty, double *inverse) {
    const double shift = PENALTY_SHARE * invert(size, matrix, FLAT, inverse);
    invert(size, matrix, shift, inverse);
    for (Index j = 0; j < size; j++) {
        penalty[j] = shift * matrix[j * (size + 1)];
    }
}
