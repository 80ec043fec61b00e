/* Calls into the BLAS table, each on one thread. blas_chunks.c cuts the large ones. */
#include "linalg/blas.h"

#include "base/memory.h"
#include "linalg/vector.h"

/* Fortran takes integers by address, so one object can serve either width. */
typedef union {
    int64_t wide;
    int32_t narrow;
} Integer;

Code blas_check_size(Context *context, Index size) {
    return size <= INT32_MAX || context->blas->wide_integers
               ? OK
               : FAIL(context, ERROR_INPUT, "a size of %lld is too large for a 32-bit BLAS",
                      (long long)size);
}

static void pack(const Context *context, int count, const Index *sizes, Integer *out) {
    for (int i = 0; i < count; i++) {
        if (context->blas->wide_integers) {
            out[i].wide = sizes[i];
        } else {
            out[i].narrow = (int32_t)sizes[i];
        }
    }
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
typedef void (*Gemv)(const char *, const Integer *, const Integer *, const double *, const double *,
                     const Integer *, const double *, const Integer *, const double *, double *,
                     const Integer *, size_t);
typedef void (*Trsm)(const char *, const char *, const char *, const char *, const Integer *,
                     const Integer *, const double *, const double *, const Integer *, double *,
                     const Integer *, size_t, size_t, size_t, size_t);
typedef void (*Syevr)(const char *, const char *, const char *, const Integer *, double *,
                      const Integer *, const double *, const double *, const Integer *,
                      const Integer *, const double *, Integer *, double *, double *,
                      const Integer *, Integer *, double *, const Integer *, Integer *,
                      const Integer *, Integer *, size_t, size_t, size_t);
typedef void (*Gesdd)(const char *, const Integer *, const Integer *, double *, const Integer *,
                      double *, double *, const Integer *, double *, const Integer *, double *,
                      const Integer *, Integer *, Integer *, size_t);

#define CALL(context, Type, routine, ...)                                                          \
    do {                                                                                           \
        const Blas *table_ = (context)->blas;                                                      \
        const int held_ = table_->hold ? table_->hold() : 0;                                       \
        ((Type)table_->routine)(__VA_ARGS__);                                                      \
        if (table_->release) {                                                                     \
            table_->release(held_);                                                                \
        }                                                                                          \
    } while (0)

/* y = alpha op(A) x + beta y, where A is m x n and not empty. */
static void gemv(const Context *context, char op, Index m, Index n, double alpha, const double *a,
                 Index lda, const double *x, double beta, double *y) {
    Integer size[4];
    pack(context, 4, (Index[]){m, n, lda, 1}, size);
    CALL(context, Gemv, dgemv, &op, size, size + 1, &alpha, a, size + 2, x, size + 3, &beta, y,
         size + 3, 1);
}

void blas_gemm_serial(const Context *context, char op_a, char op_b, Index m, Index n, Index k,
                      double alpha, const double *a, Index lda, const double *b, Index ldb,
                      double beta, double *c, Index ldc) {
    if (n == 1 && op_b == 'N' && m > 0 && k > 0) {
        gemv(context, op_a, op_a == 'N' ? m : k, op_a == 'N' ? k : m, alpha, a, lda, b, beta, c);
        return;
    }
    Integer size[6];
    pack(context, 6, (Index[]){m, n, k, index_max(lda, 1), index_max(ldb, 1), index_max(ldc, 1)},
         size);
    CALL(context, Gemm, dgemm, &op_a, &op_b, size, size + 1, size + 2, &alpha, a, size + 3, b,
         size + 4, &beta, c, size + 5, 1, 1);
}

void blas_syrk_serial(const Context *context, char op, Index n, Index k, double alpha,
                      const double *a, Index lda, double beta, double *c, Index ldc) {
    Integer size[4];
    pack(context, 4, (Index[]){n, k, index_max(lda, 1), index_max(ldc, 1)}, size);
    CALL(context, Syrk, dsyrk, "L", &op, size, size + 1, &alpha, a, size + 2, &beta, c, size + 3, 1,
         1);
}

void blas_trsm_serial(const Context *context, char side, char op, Index m, Index n,
                      const double *lower, Index ldl, double *b, Index ldb) {
    const double one = 1.0;
    Integer size[4];
    pack(context, 4, (Index[]){m, n, index_max(ldl, 1), index_max(ldb, 1)}, size);
    CALL(context, Trsm, dtrsm, &side, "L", &op, "N", size, size + 1, &one, lower, size + 2, b,
         size + 3, 1, 1, 1, 1);
}

bool lapack_cholesky_serial(const Context *context, Index n, double *a, Index lda) {
    Integer size[2];
    Integer info = {0};
    pack(context, 2, (Index[]){n, index_max(lda, 1)}, size);
    CALL(context, Potrf, dpotrf, "L", size, a, size + 1, &info, 1);
    return unpack(context, info) == 0;
}

/* One block for a workspace of doubles, which the integers follow. It grows with the square of a
 * side, so its length overflows long before the side. */
static Code reserve_workspace(Context *context, Index side, Index doubles, Index integers,
                              double **work) {
    if (doubles > INT32_MAX && !context->blas->wide_integers) {
        return FAIL(context, ERROR_INPUT,
                    "a matrix with a side of %lld is too large to decompose with a 32-bit LAPACK",
                    (long long)side);
    }
    RESERVE(context, *work, doubles + integers);
    return OK;
}

/* Frees the workspace. LAPACK's decompositions can return NaN without setting `info`. */
static Code conclude(Context *context, double *work, Integer info, Index count,
                     const double *values) {
    memory_release(context, work);
    const bool sound = unpack(context, info) == 0 && vector_finite(count, values);
    return sound ? context_poll(context) : context_stop(context, NON_FINITE);
}

Code lapack_eigen(Context *context, Index n, double *a, double *values) {
    /* The workspaces that dsyevd documents for eigenvectors, plus room for its blocked code. */
    const Index doubles = 1 + (6 + 64) * n + 2 * n * n;
    const Index integers = 3 + 5 * n;
    Integer size[4];
    Integer info = {0};
    double *work = NULL;
    TRY(reserve_workspace(context, n, doubles, integers, &work));
    pack(context, 4, (Index[]){n, index_max(n, 1), doubles, integers}, size);
    CALL(context, Syevd, dsyevd, "V", "L", size, a, size + 1, values, work, size + 2,
         (Integer *)(work + doubles), size + 3, &info, 1, 1);
    return conclude(context, work, info, n, values);
}

Code lapack_top_eigen(Context *context, Index n, double *a, double *value, double *vector) {
    /* The workspaces that dsyevr documents, plus room for its blocked code. */
    const Index doubles = (26 + 64) * n;
    const Index integers = 10 * n;
    const double zero = 0.0;
    Integer size[3];
    Integer found = {0};
    Integer info = {0};
    TRY(blas_check_size(context, doubles));
    pack(context, 3, (Index[]){n, doubles, integers}, size);
    /* Among ties, bisection lists more eigenvalues than were asked for before it drops them. It can
     * also fail to separate them, so it gets a copy, and the matrix is kept for the full solver. */
    double *work = NULL;
    RESERVE(context, work, doubles + n + n * n + integers + 2 * n);
    double *values = work + doubles;
    double *copy = values + n;
    Integer *integer_work = (Integer *)(copy + n * n);
    vector_copy(n * n, a, copy);
    CALL(context, Syevr, dsyevr, "V", "I", "L", size, copy, size, &zero, &zero, size, size, &zero,
         &found, values, vector, size, integer_work + integers, work, size + 1, integer_work,
         size + 2, &info, 1, 1, 1);
    *value = values[0];
    if (unpack(context, info) != 0 || unpack(context, found) != 1 || !isfinite(*value)) {
        TRY(lapack_eigen(context, n, a, values));
        *value = values[n - 1];
        vector_copy(n, a + (n - 1) * n, vector);
    }
    memory_release(context, work);
    return context_poll(context);
}

Code lapack_svd(Context *context, Index m, Index n, double *a, double *u, double *values,
                double *vt) {
    /* The workspaces that dgesdd documents for thin factors, plus room for its blocked code. */
    const Index least = index_min(m, n);
    const Index doubles = 4 * least * least + (7 + 2 * 64) * least + 2 * index_max(m, n);
    Integer size[4];
    Integer info = {0};
    double *work = NULL;
    TRY(reserve_workspace(context, least, doubles, 8 * least, &work));
    pack(context, 4, (Index[]){m, n, least, doubles}, size);
    if (!vector_finite(m * n, a)) {
        return context_stop(context, NON_FINITE);
    }
    CALL(context, Gesdd, dgesdd, "S", size, size + 1, a, size, values, u, size, vt, size + 2, work,
         size + 3, (Integer *)(work + doubles), &info, 1);
    return conclude(context, work, info, least, values);
}
