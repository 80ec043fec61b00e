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

void factors_release(Context *context, Factors *factors) {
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

void block_dot_columns(Index rows, Index width, const double *a, const double *b, double *out) {
    vector_fill(width, 0.0, out);
    for (Index i = 0; i < rows; i++) {
        for (Index j = 0; j < width; j++) {
            out[j] += a[i * width + j] * b[i * width + j];
        }
    }
}

/* Gives the columns a length of one, or zero, and writes the lengths that they had. */
static void normalise(Index rows, Index width, double *a, double *norms, double *scratch) {
    block_dot_columns(rows, width, a, a, norms);
    for (Index j = 0; j < width; j++) {
        norms[j] = sqrt(norms[j]);
        scratch[j] = norms[j] > 0.0 ? 1.0 / norms[j] : 0.0;
    }
    block_scale_columns(rows, width, scratch, a, a);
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
    normalise(length, rank, vectors, f->values, gram);
    for (Index j = 1; j < rank; j++) {
        f->values[j] = smaller(f->values[j - 1], f->values[j]);
    }
    memory_release(context, gram);
    return OK;
}

/* The Cholesky factor of A' A, by columns. A shift of the size of rounding makes it exist. */
static Code gram_root(Context *context, Index rows, Index rank, Index width, const double *a,
                      double *root) {
    bool definite = false;
    for (double shift = DBL_EPSILON; !definite; shift *= 16.0) {
        TRY(shift < 1.0 ? OK : context_stop(context, NON_FINITE));
        TRY(blas_syrk(context, 'N', rank, rows, 1.0, a, width, 0.0, root, rank));
        for (Index j = 0; j < rank; j++) {
            root[j * rank + j] += shift * root[j * rank + j] + DBL_MIN;
        }
        TRY(lapack_cholesky(context, rank, root, rank, &definite));
    }
    return OK;
}

/* With A' A = L L', B' B = M M' and L' M = P S Q', the vectors are A M Q / S and B L P / S. Their
 * product is A B' whatever the errors in L and M, as in balanced truncation. */
Code factors_of_product(Context *context, Index rank, Index width, const double *a, const double *b,
                        Factors *f) {
    const Index area = rank * rank;
    TRY(factors_reserve(context, f, rank));
    if (rank == 0) {
        return OK;
    }
    double *l = NULL;
    RESERVE(context, l, 5 * area + 2 * rank);
    double *m = l + area;
    double *core = m + area;
    double *p = core + area;
    double *qt = p + area;
    double *norms = qt + area;
    TRY(gram_root(context, f->rows, rank, width, a, l));
    TRY(gram_root(context, f->columns, rank, width, b, m));
    TRY(blas_gemm(context, 'T', 'N', rank, rank, rank, 1.0, l, rank, m, rank, 0.0, core, rank));
    TRY(lapack_svd(context, rank, rank, core, p, f->values, qt));
    while (f->rank > 0 && f->values[f->rank - 1] <= 4.0 * DBL_EPSILON * f->values[0]) {
        f->rank--;
    }
    for (int right = 0; right < 2; right++) {
        const Index rows = right ? f->columns : f->rows;
        double *vectors = right ? f->right : f->left;
        TRY(blas_gemm(context, right ? 'T' : 'N', 'T', rank, rank, rank, 1.0, right ? p : qt, rank,
                      right ? l : m, rank, 0.0, core, rank));
        TRY(blas_gemm(context, 'N', 'N', f->rank, rows, rank, 1.0 / f->values[0], core, rank,
                      right ? b : a, width, 0.0, vectors, f->rank));
        normalise(rows, f->rank, vectors, right ? qt : norms, norms + rank);
    }
    const double top = f->values[0];
    for (Index j = 0; j < f->rank; j++) {
        const double value = norms[j] * qt[j] * top * (top / f->values[j]);
        f->values[j] = j > 0 ? smaller(f->values[j - 1], value) : value;
    }
    memory_release(context, l);
    return OK;
}
