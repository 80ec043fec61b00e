/* Calls into the BLAS table. */
#include "linalg/blas.h"

#include "base/memory.h"

/* Fortran takes integers by address, so one object can serve either width. */
typedef union {
    int64_t wide;
    int32_t narrow;
} Integer;

static Code pack(Context *context, int count, const Index *sizes, Integer *out) {
    for (int i = 0; i < count; i++) {
        if (context->blas->wide_integers) {
            out[i].wide = sizes[i];
        } else if (sizes[i] <= INT32_MAX) {
            out[i].narrow = (int32_t)sizes[i];
        } else {
            return FAIL(context, ERROR_INPUT, "a size of %lld is too large for a 32-bit BLAS",
                        (long long)sizes[i]);
        }
    }
    return OK;
}

static Index unpack(const Context *context, Integer value) {
    return context->blas->wide_integers ? value.wide : value.narrow;
}

/* Each signature ends with the lengths of its strings, which a Fortran library may read and a C
 * one ignores. */
typedef void (*Gemm)(const char *, const char *, const Integer *, const Integer *, const Integer *,
                     const double *, const double *, const Integer *, const double *,
                     const Integer *, const double *, double *, const Integer *, size_t, size_t);
typedef void (*Syrk)(const char *, const char *, const Integer *, const Integer *, const double *,
                     const double *, const Integer *, const double *, double *, const Integer *,
                     size_t, size_t);
typedef void (*Potrf)(const char *, const Integer *, double *, const Integer *, Integer *, size_t);
typedef void (*Syevd)(const char *, const char *, const Integer *, double *, const Integer *,
                      double *, double *, const Integer *, Integer *, const Integer *, Integer *,
                      size_t, size_t);

Code blas_gemm(Context *context, char op_a, char op_b, Index m, Index n, Index k, double alpha,
               const double *a, Index lda, const double *b, Index ldb, double beta, double *c,
               Index ldc) {
    Integer size[6];
    TRY(pack(context, 6,
             (Index[]){m, n, k, index_max(lda, 1), index_max(ldb, 1), index_max(ldc, 1)}, size));
    ((Gemm)context->blas->dgemm)(&op_a, &op_b, size, size + 1, size + 2, &alpha, a, size + 3, b,
                                 size + 4, &beta, c, size + 5, 1, 1);
    return context_poll(context);
}

Code blas_syrk(Context *context, char op, Index n, Index k, double alpha, const double *a,
               Index lda, double beta, double *c, Index ldc) {
    Integer size[4];
    TRY(pack(context, 4, (Index[]){n, k, index_max(lda, 1), index_max(ldc, 1)}, size));
    ((Syrk)context->blas->dsyrk)("L", &op, size, size + 1, &alpha, a, size + 2, &beta, c, size + 3,
                                 1, 1);
    return context_poll(context);
}

Code lapack_cholesky(Context *context, Index n, double *a, Index lda, bool *definite) {
    Integer size[2];
    Integer info = {0};
    TRY(pack(context, 2, (Index[]){n, index_max(lda, 1)}, size));
    ((Potrf)context->blas->dpotrf)("L", size, a, size + 1, &info, 1);
    *definite = unpack(context, info) == 0;
    return context_poll(context);
}

Code lapack_eigen(Context *context, Index n, double *a, double *values) {
    /* The workspaces that dsyevd documents for eigenvectors, plus room for its blocked code. */
    const Index doubles = 1 + (6 + 64) * n + 2 * n * n;
    const Index integers = 3 + 5 * n;
    Integer size[4];
    Integer info = {0};
    TRY(pack(context, 4, (Index[]){n, index_max(n, 1), doubles, integers}, size));
    double *work = NULL;
    Integer *integer_work = NULL;
    RESERVE(context, work, doubles);
    RESERVE(context, integer_work, integers);
    ((Syevd)context->blas->dsyevd)("V", "L", size, a, size + 1, values, work, size + 2,
                                   integer_work, size + 3, &info, 1, 1);
    memory_release(context, work);
    memory_release(context, integer_work);
    return unpack(context, info) == 0 ? context_poll(context) : context_stop(context, NON_FINITE);
}
