/* Factorisations of dense blocks. */
#include "linalg/block.h"

#include "base/memory.h"
#include "linalg/blas.h"
#include "linalg/vector.h"

Code factors_reserve(Context *context, Factors *factors, Index rank) {
    RESERVE(context, factors->left, factors->rows * rank);
    RESERVE(context, factors->values, rank);
    RESERVE(context, factors->right, factors->columns * rank);
    factors->rank = rank;
    return OK;
}

static void factors_release(Context *context, Factors *factors) {
    memory_release(context, factors->left);
    memory_release(context, factors->values);
    memory_release(context, factors->right);
    *factors = (Factors){.rows = factors->rows, .columns = factors->columns};
}

void factors_truncate(Factors *factors, Index rank) {
    block_copy_columns(factors->rows, factors->rank, factors->left, rank, factors->left);
    block_copy_columns(factors->columns, factors->rank, factors->right, rank, factors->right);
    factors->rank = rank;
}

Code factors_expand(Context *context, const Factors *f, double *out) {
    const bool tall = f->rows >= f->columns;
    const Index shorter = index_min(f->rows, f->columns);
    double *scaled = NULL;
    RESERVE(context, scaled, shorter * f->rank);
    block_scale_columns(shorter, f->rank, f->values, tall ? f->right : f->left, scaled);
    TRY(blas_product(context, 'N', 'T', f->rows, f->columns, f->rank, 1.0, tall ? f->left : scaled,
                     tall ? scaled : f->right, 0.0, out));
    memory_release(context, scaled);
    return OK;
}

void block_transpose(Index rows, Index columns, const double *a, double *out) {
    enum { STRIP = 8 }; /* a cache line */
    for (Index first = 0; first < rows; first += STRIP) {
        for (Index j = 0; j < columns; j++) {
            for (Index i = first; i < index_min(first + STRIP, rows); i++) {
                out[j * rows + i] = a[i * columns + j];
            }
        }
    }
}

void block_copy_columns(Index rows, Index width, const double *a, Index out_width, double *out) {
    const Index shared = index_min(width, out_width);
    for (Index i = 0; shared > 0 && i < rows; i++) {
        vector_copy(shared, a + i * width, out + i * out_width);
    }
}

void block_scale_columns(Index rows, Index width, const double *factors, const double *a,
                         double *out) {
    for (Index i = 0; i < rows; i++) {
        for (Index j = 0; j < width; j++) {
            out[i * width + j] = factors[j] * a[i * width + j];
        }
    }
}

Code block_gram(Context *context, Index rows, Index columns, const double *a, double *out) {
    const Index shorter = index_min(rows, columns);
    return blas_syrk(context, rows >= columns ? 'N' : 'T', shorter, index_max(rows, columns), 1.0,
                     a, columns, 0.0, out, shorter);
}

/* One pass of Cholesky QR. `*independence` is the least share of a column's square that the
 * earlier columns do not explain; at zero, `a` is left as it was. */
static Code cholesky_pass(Context *context, Index rows, Index width, double *a, double *gram,
                          double *independence) {
    double *squares = gram + width * width;
    TRY(block_gram(context, rows, width, a, gram));
    for (Index j = 0; j < width; j++) {
        squares[j] = gram[j * width + j];
    }
    bool definite = false;
    TRY(lapack_cholesky(context, width, gram, width, &definite));
    *independence = definite ? 1.0 : 0.0;
    for (Index j = 0; definite && j < width; j++) {
        const double pivot = gram[j * width + j];
        *independence = smaller(*independence, pivot * pivot / squares[j]);
    }
    return *independence > 0.0 ? blas_solve_lower(context, width, rows, gram, a) : OK;
}

Code block_orthonormalise(Context *context, Index rows, Index width, double *a) {
    enum { MAX_PASSES = 3 };
    static const double INDEPENDENT = 0.25; /* a pass on such columns leaves only rounding */
    double *gram = NULL;
    RESERVE(context, gram, (width + 1) * width);
    double independence = DBL_MIN;
    for (int pass = 0; pass < MAX_PASSES && independence > 0.0 && independence < INDEPENDENT;
         pass++) {
        TRY(cholesky_pass(context, rows, width, a, gram, &independence));
    }
    memory_release(context, gram);
    if (!(independence >= INDEPENDENT)) {
        Factors factors = {.rows = rows, .columns = width};
        TRY(block_svd(context, a, &factors));
        vector_copy(rows * width, factors.left, a);
        factors_release(context, &factors);
    }
    return OK;
}

Code block_svd(Context *context, double *a, Factors *f) {
    TRY(factors_reserve(context, f, index_min(f->rows, f->columns)));
    /* LAPACK sees A'. Its Vt is `left` as it stands, and its U is the transpose of `right`. */
    TRY(lapack_svd(context, f->columns, f->rows, a, f->right, f->values, f->left));
    vector_copy(f->rank * f->columns, f->right, a);
    block_transpose(f->rank, f->columns, a, f->right);
    return OK;
}

Code block_svd_by_gram(Context *context, const double *a, Factors *f) {
    const bool tall = f->rows >= f->columns;
    const Index rank = index_min(f->rows, f->columns);
    const Index length = index_max(f->rows, f->columns);
    TRY(factors_reserve(context, f, rank));
    double *rotation = tall ? f->right : f->left;
    double *vectors = tall ? f->left : f->right;
    double *gram = NULL;
    RESERVE(context, gram, rank * rank);
    TRY(block_gram(context, f->rows, f->columns, a, gram));
    TRY(lapack_eigen(context, rank, gram, f->values));
    for (Index j = 0; j < rank; j++) {
        for (Index i = 0; i < rank; i++) {
            rotation[i * rank + j] = gram[(rank - 1 - j) * rank + i];
        }
    }
    TRY(blas_product(context, tall ? 'N' : 'T', 'N', length, rank, rank, 1.0, a, rotation, 0.0,
                     vectors));
    /* Lengths are more accurate than the roots of small eigenvalues. */
    double *inverses = gram;
    vector_fill(rank, 0.0, f->values);
    for (Index i = 0; i < length; i++) {
        for (Index j = 0; j < rank; j++) {
            f->values[j] += vectors[i * rank + j] * vectors[i * rank + j];
        }
    }
    for (Index j = 0; j < rank; j++) {
        const double norm = sqrt(f->values[j]);
        inverses[j] = norm > 0.0 ? 1.0 / norm : 0.0;
        f->values[j] = j > 0 ? smaller(f->values[j - 1], norm) : norm;
    }
    block_scale_columns(length, rank, inverses, vectors, vectors);
    memory_release(context, gram);
    return OK;
}
