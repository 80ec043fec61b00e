/* BLAS and LAPACK through one table, which hides their names and the width of their integers.
 * Matrices are column-major here, as in Fortran. */
#ifndef ARCS_LINALG_BLAS_H
#define ARCS_LINALG_BLAS_H

#include "base/context.h"

/* Each routine, with the library (blas or lapack) that holds it. */
#define BLAS_ROUTINES(X)                                                                           \
    X(blas, dgemm)                                                                                 \
    X(blas, dsyrk)                                                                                 \
    X(lapack, dpotrf)                                                                              \
    X(lapack, dsyevd)

typedef void (*Routine)(void);

typedef struct Blas {
#define X(library, name) Routine name;
    BLAS_ROUTINES(X)
#undef X
    bool wide_integers;
} Blas;

/* C = alpha op(A) op(B) + beta C, where C is m x n and op is 'N' or 'T'. */
Code blas_gemm(Context *context, char op_a, char op_b, Index m, Index n, Index k, double alpha,
               const double *a, Index lda, const double *b, Index ldb, double beta, double *c,
               Index ldc);

/* The lower triangle of the n x n matrix C = alpha op(A) op(A)' + beta C; op(A) is n x k. */
Code blas_syrk(Context *context, char op, Index n, Index k, double alpha, const double *a,
               Index lda, double beta, double *c, Index ldc);

/* The lower Cholesky factor, in place. `*definite` says whether it exists. */
Code lapack_cholesky(Context *context, Index n, double *a, Index lda, bool *definite);

/* Eigenvalues, ascending, from the lower triangle of the n x n matrix `a`, whose columns become
 * the eigenvectors. Stops the solve as NON_FINITE if LAPACK fails. */
Code lapack_eigen(Context *context, Index n, double *a, double *values);

#endif
