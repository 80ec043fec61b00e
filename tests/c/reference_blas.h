/* The core's eight routines of BLAS and LAPACK, in plain loops, for the options that it uses. */
#ifndef ARCS_TESTS_REFERENCE_BLAS_H
#define ARCS_TESTS_REFERENCE_BLAS_H

#include "core.h"

/* With 32-bit or 64-bit integers. Only the table that was asked for last may be used. */
const Blas *reference_blas(bool wide_integers);

/* The eigenvalues, ascending, of a symmetric matrix given by its lower triangle, by columns. Its
 * columns become the eigenvectors. */
void reference_eigen(Index n, double *a, Index stride, double *values);

/* The singular values, descending, of a matrix that is stored by rows. */
void reference_singular_values(Index rows, Index columns, const double *a, double *values);

/* Zeroed memory for the caller to free. It ends the program if there is none. */
double *new_doubles(Index count);

#endif
