/* BLAS and LAPACK through one table, which hides their names and the width of their integers.
 * Matrices are column-major here, as in Fortran.
 *
 * The library runs on one thread, because its idle threads and ours would take the processors from
 * each other. Large products, solves and Cholesky factors are cut into chunks for ours instead. */
#ifndef ARCS_LINALG_BLAS_H
#define ARCS_LINALG_BLAS_H

#include "base/context.h"

/* Each routine, with the library (blas or lapack) that holds it. */
#define BLAS_ROUTINES(X)                                                                           \
    X(blas, dgemm)                                                                                 \
    X(blas, dgemv)                                                                                 \
    X(blas, dtrsm)                                                                                 \
    X(lapack, dgesdd)                                                                              \
    X(lapack, dsyevr)                                                                              \
    X(blas, dsyrk)                                                                                 \
    X(lapack, dpotrf)                                                                              \
    X(lapack, dsyevd)

typedef void (*Routine)(void);

typedef struct Blas {
#define X(library, name) Routine name;
    BLAS_ROUTINES(X)
#undef X
    bool wide_integers;
    /* Keep the library to the calling thread, from `hold` until `release` is given what it
     * returned. Any thread may call them. Both are NULL if there is no need, or no way. */
    int (*hold)(void);
    void (*release)(int held);
} Blas;

/* C = alpha op(A) op(B) + beta C, where C is m x n and op is 'N' or 'T'. */
Code blas_gemm(Context *context, char op_a, char op_b, Index m, Index n, Index k, double alpha,
               const double *a, Index lda, const double *b, Index ldb, double beta, double *c,
               Index ldc);

/* blas_gemm for matrices that are stored by rows, with no padding. */
Code blas_product(Context *context, char op_a, char op_b, Index m, Index n, Index k, double alpha,
                  const double *a, const double *b, double beta, double *c);

/* B = L^-1 B, where L is m x m and lower triangular, and B is m x n. */
Code blas_solve_lower(Context *context, Index m, Index n, const double *lower, double *b);

/* The lower triangle of the n x n matrix C = alpha op(A) op(A)' + beta C; op(A) is n x k. */
Code blas_syrk(Context *context, char op, Index n, Index k, double alpha, const double *a,
               Index lda, double beta, double *c, Index ldc);

/* The lower Cholesky factor, in place. `*definite` says whether it exists. */
Code lapack_cholesky(Context *context, Index n, double *a, Index lda, bool *definite);

/* Eigenvalues, ascending, from the lower triangle of the n x n matrix `a`, whose columns become
 * the eigenvectors. Stops the solve as NON_FINITE if LAPACK fails. */
Code lapack_eigen(Context *context, Index n, double *a, double *values);

/* The largest eigenvalue alone, and its vector. Destroys `a`, and stops likewise. */
Code lapack_top_eigen(Context *context, Index n, double *a, double *value, double *vector);

/* A = U diag(values) Vt with the values descending, where A is m x n, U is m x min(m, n) and Vt is
 * min(m, n) x n. Destroys `a`, and stops likewise. */
Code lapack_svd(Context *context, Index m, Index n, double *a, double *u, double *values,
                double *vt);

/* The calls below are not cut, and only read the context, so a Task may make them. Before the loop,
 * give blas_check_size the largest of their sizes and strides. */
Code blas_check_size(Context *context, Index size);

void blas_gemm_serial(const Context *context, char op_a, char op_b, Index m, Index n, Index k,
                      double alpha, const double *a, Index lda, const double *b, Index ldb,
                      double beta, double *c, Index ldc);

void blas_syrk_serial(const Context *context, char op, Index n, Index k, double alpha,
                      const double *a, Index lda, double beta, double *c, Index ldc);

/* B = op(L)^-1 B if `side` is 'L', and B op(L)^-1 if it is 'R', where L is lower triangular and B
 * is m x n. */
void blas_trsm_serial(const Context *context, char side, char op, Index m, Index n,
                      const double *lower, Index ldl, double *b, Index ldb);

/* Returns whether the factor exists. */
bool lapack_cholesky_serial(const Context *context, Index n, double *a, Index lda);

#endif
