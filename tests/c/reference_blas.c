/* Both decompositions are Jacobi's. Matrices are stored by columns. */
#include "reference_blas.h"

#include <stdlib.h>

enum { MAX_SWEEPS = 60 };

static Blas table;

typedef const void *In;   /* an integer of the table's width */
typedef const char *Flag; /* its length comes last, as Fortran passes it */

static Index get(In integer) {
    return table.wide_integers ? *(const int64_t *)integer : *(const int32_t *)integer;
}

static void put(void *integer, int32_t value) {
    if (table.wide_integers) {
        *(int64_t *)integer = value;
    } else {
        *(int32_t *)integer = value;
    }
}

/* Stops at an option that is not written here. */
static void require(Flag flag, size_t length, char wanted) {
    if (*flag != wanted || length != 1) {
        abort();
    }
}

double *new_doubles(Index count) {
    double *doubles = calloc((size_t)count + 1, sizeof *doubles);
    if (!doubles) {
        abort();
    }
    return doubles;
}

/* op(A), whose entry (i, j) is at i down + j across. */
typedef struct {
    const double *entries;
    Index down, across;
} Operand;

static Operand operand(Flag op, size_t length, const double *a, Index stride) {
    require(op, length, *op == 'T' ? 'T' : 'N');
    return *op == 'N' ? (Operand){a, 1, stride} : (Operand){a, stride, 1};
}

/* C = alpha A B + beta C, or only its lower triangle. C is not read if beta is zero. */
static void multiply(Index m, Index n, Index k, double alpha, Operand a, Operand b, double beta,
                     double *c, Index stride, bool lower) {
    for (Index j = 0; j < n; j++) {
        for (Index i = lower ? j : 0; i < m; i++) {
            double sum = 0.0;
            for (Index l = 0; l < k; l++) {
                sum += a.entries[i * a.down + l * a.across] * b.entries[l * b.down + j * b.across];
            }
            c[j * stride + i] = alpha * sum + (beta == 0.0 ? 0.0 : beta * c[j * stride + i]);
        }
    }
}

static void dgemm(Flag op_a, Flag op_b, In m, In n, In k, const double *alpha, const double *a,
                  In lda, const double *b, In ldb, const double *beta, double *c, In ldc,
                  size_t a_length, size_t b_length) {
    multiply(get(m), get(n), get(k), *alpha, operand(op_a, a_length, a, get(lda)),
             operand(op_b, b_length, b, get(ldb)), *beta, c, get(ldc), false);
}

static void dgemv(Flag op, In m, In n, const double *alpha, const double *a, In lda,
                  const double *x, In x_step, const double *beta, double *y, In y_step,
                  size_t length) {
    if (get(y_step) != 1) {
        abort();
    }
    multiply(get(*op == 'N' ? m : n), 1, get(*op == 'N' ? n : m), *alpha,
             operand(op, length, a, get(lda)), (Operand){x, get(x_step), 0}, *beta, y, 0, false);
}

static void dsyrk(Flag half, Flag op, In n, In k, const double *alpha, const double *a, In lda,
                  const double *beta, double *c, In ldc, size_t half_length, size_t op_length) {
    require(half, half_length, 'L');
    const Operand left = operand(op, op_length, a, get(lda));
    multiply(get(n), get(n), get(k), *alpha, left, (Operand){a, left.across, left.down}, *beta, c,
             get(ldc), true);
}

static void dtrsm(Flag side, Flag half, Flag op, Flag unit, In m, In n, const double *alpha,
                  const double *a, In lda, double *b, In ldb, size_t side_length,
                  size_t half_length, size_t op_length, size_t unit_length) {
    /* X L' = B is L X' = B'. */
    const bool left = *side == 'L';
    require(side, side_length, left ? 'L' : 'R');
    require(half, half_length, 'L');
    require(op, op_length, left ? 'N' : 'T');
    require(unit, unit_length, 'N');
    const Index down = left ? 1 : get(ldb);
    for (Index j = 0; j < get(left ? n : m); j++) {
        double *x = b + j * (left ? get(ldb) : 1);
        for (Index i = 0; i < get(left ? m : n); i++) {
            x[i * down] *= *alpha;
            for (Index l = 0; l < i; l++) {
                x[i * down] -= a[l * get(lda) + i] * x[l * down];
            }
            x[i * down] /= a[i * get(lda) + i];
        }
    }
}

static void dpotrf(Flag half, In n, double *a, In lda, void *info, size_t length) {
    require(half, length, 'L');
    const Index stride = get(lda);
    put(info, 0);
    for (Index j = 0; j < get(n); j++) {
        double *column = a + j * stride;
        for (Index l = 0; l < j; l++) {
            vector_add(get(n) - j, -a[l * stride + j], a + l * stride + j, column + j);
        }
        if (!(column[j] > 0.0)) {
            put(info, (int32_t)j + 1);
            return;
        }
        vector_scale(get(n) - j, 1.0 / sqrt(column[j]), column + j);
    }
}

/* The tangent of the rotation that makes the symmetric matrix (p r; r q) diagonal. */
static double tangent(double p, double q, double r) {
    const double cotangent = (q - p) / (2.0 * r); /* of twice the angle */
    return copysign(1.0, cotangent) / (fabs(cotangent) + hypot(1.0, cotangent));
}

static void rotate(Index n, Index step, double t, double *x, double *y) {
    const double cosine = 1.0 / sqrt(1.0 + t * t);
    for (Index i = 0; i < n * step; i += step) {
        const double old = x[i];
        x[i] = cosine * (old - t * y[i]);
        y[i] = cosine * (t * old + y[i]);
    }
}

/* The place of values[j] in descending order. */
static Index place_of(Index n, const double *values, Index j) {
    Index place = 0;
    for (Index i = 0; i < n; i++) {
        place += values[i] > values[j] || (values[i] == values[j] && i < j);
    }
    return place;
}

void reference_eigen(Index n, double *a, Index stride, double *values) {
    double *s = new_doubles(2 * n * n + n);
    double *vectors = s + n * n;
    double *diagonal = vectors + n * n;
    for (Index j = 0; j < n; j++) {
        vectors[j * n + j] = 1.0;
        for (Index i = j; i < n; i++) {
            s[j * n + i] = s[i * n + j] = a[j * stride + i];
        }
    }
    const double negligible = 0.01 * DBL_EPSILON * vector_largest(n * n, s);
    bool rotated = true;
    for (int sweep = 0; rotated && sweep < MAX_SWEEPS; sweep++) {
        rotated = false;
        for (Index p = 0; p < n; p++) {
            for (Index q = p + 1; q < n; q++) {
                if (fabs(s[p * n + q]) > negligible) {
                    const double t = tangent(s[p * n + p], s[q * n + q], s[p * n + q]);
                    rotate(n, 1, t, s + p * n, s + q * n);
                    rotate(n, n, t, s + p, s + q);
                    rotate(n, 1, t, vectors + p * n, vectors + q * n);
                    s[p * n + q] = s[q * n + p] = 0.0;
                    rotated = true;
                }
            }
        }
    }
    for (Index j = 0; j < n; j++) {
        diagonal[j] = s[j * n + j];
    }
    for (Index j = 0; j < n; j++) {
        const Index place = n - 1 - place_of(n, diagonal, j);
        values[place] = diagonal[j];
        vector_copy(n, vectors + j * n, a + place * stride);
    }
    free(s);
}

/* Makes column j a unit vector orthogonal to those before it. One of which nothing is left is
 * replaced by a random one. */
static void orthonormalise(Index m, Index j, double *columns) {
    Random random = {(uint64_t)j};
    double *column = columns + j * m;
    for (int passes = 0; passes < 2; passes++) {
        for (Index l = 0; l < j; l++) {
            vector_add(m, -vector_dot(m, columns + l * m, column), columns + l * m, column);
        }
        const double norm = sqrt(vector_dot(m, column, column));
        vector_scale(m, 1.0 / norm, column);
        if (norm < 1e-6) {
            random_direction(&random, m, column);
            passes = -1;
        }
    }
}

/* A = left diag(values) right', for m >= n, by rotating the columns until they are orthogonal. */
static void tall_svd(Index m, Index n, Operand a, double *left, double *values, double *right) {
    double *w = new_doubles((m + n + 1) * n);
    double *v = w + m * n;
    double *norms = v + n * n;
    for (Index j = 0; j < n; j++) {
        v[j * n + j] = 1.0;
        for (Index i = 0; i < m; i++) {
            w[j * m + i] = a.entries[i * a.down + j * a.across];
        }
    }
    bool rotated = true;
    for (int sweep = 0; rotated && sweep < MAX_SWEEPS; sweep++) {
        rotated = false;
        for (Index p = 0; p < n; p++) {
            for (Index q = p + 1; q < n; q++) {
                const double pp = vector_dot(m, w + p * m, w + p * m);
                const double qq = vector_dot(m, w + q * m, w + q * m);
                const double pq = vector_dot(m, w + p * m, w + q * m);
                if (fabs(pq) > 2.0 * DBL_EPSILON * sqrt(pp) * sqrt(qq)) {
                    rotate(m, 1, tangent(pp, qq, pq), w + p * m, w + q * m);
                    rotate(n, 1, tangent(pp, qq, pq), v + p * n, v + q * n);
                    rotated = true;
                }
            }
        }
    }
    for (Index j = 0; j < n; j++) {
        norms[j] = sqrt(vector_dot(m, w + j * m, w + j * m));
        vector_scale(m, norms[j] > 0.0 ? 1.0 / norms[j] : 0.0, w + j * m);
    }
    for (Index j = 0; j < n; j++) {
        const Index place = place_of(n, norms, j);
        values[place] = norms[j];
        vector_copy(m, w + j * m, left + place * m);
        vector_copy(n, v + j * n, right + place * n);
    }
    for (Index j = 0; j < n; j++) {
        orthonormalise(m, j, left);
    }
    free(w);
}

/* U is m x min(m, n) and V is n x min(m, n). */
static void svd(Index m, Index n, const double *a, Index stride, double *u, double *values,
                double *v) {
    if (m >= n) {
        tall_svd(m, n, (Operand){a, 1, stride}, u, values, v);
    } else {
        tall_svd(n, m, (Operand){a, stride, 1}, v, values, u);
    }
}

void reference_singular_values(Index rows, Index columns, const double *a, double *values) {
    double *vectors = new_doubles(2 * rows * columns);
    svd(columns, rows, a, columns, vectors, values, vectors + rows * columns);
    free(vectors);
}

/* LAPACK may write all of a workspace, so the sanitizers should see that it is there. */
static void scribble(double *work, In doubles, void *integer_work, Index integers) {
    vector_fill(get(doubles), NAN, work);
    memset(integer_work, -1, (size_t)integers * (table.wide_integers ? 8 : 4));
}

static void dgesdd(Flag job, In m, In n, double *a, In lda, double *values, double *u, In ldu,
                   double *vt, In ldvt, double *work, In doubles, void *integer_work, void *info,
                   size_t length) {
    require(job, length, 'S');
    const Index least = index_min(get(m), get(n));
    scribble(work, doubles, integer_work, 8 * least);
    double *left = new_doubles((get(m) + get(n)) * least);
    double *right = left + get(m) * least;
    svd(get(m), get(n), a, get(lda), left, values, right);
    for (Index j = 0; j < least; j++) {
        vector_copy(get(m), left + j * get(m), u + j * get(ldu));
        for (Index i = 0; i < get(n); i++) {
            vt[i * get(ldvt) + j] = right[j * get(n) + i];
        }
    }
    free(left);
    put(info, 0);
}

static void dsyevd(Flag job, Flag half, In n, double *a, In lda, double *values, double *work,
                   In doubles, void *integer_work, In integers, void *info, size_t job_length,
                   size_t half_length) {
    require(job, job_length, 'V');
    require(half, half_length, 'L');
    scribble(work, doubles, integer_work, get(integers));
    reference_eigen(get(n), a, get(lda), values);
    put(info, 0);
}

static void dsyevr(Flag job, Flag range, Flag half, In n, double *a, In lda, const double *low,
                   const double *high, In first, In last, const double *tolerance, void *found,
                   double *values, double *vectors, In stride, void *support, double *work,
                   In doubles, void *integer_work, In integers, void *info, size_t job_length,
                   size_t range_length, size_t half_length) {
    (void)low, (void)high, (void)tolerance, (void)support;
    require(job, job_length, 'V');
    require(range, range_length, 'I');
    require(half, half_length, 'L');
    scribble(work, doubles, integer_work, get(integers));
    reference_eigen(get(n), a, get(lda), work);
    for (Index j = get(first); j <= get(last); j++) {
        values[j - get(first)] = work[j - 1];
        vector_copy(get(n), a + (j - 1) * get(lda), vectors + (j - get(first)) * get(stride));
    }
    put(found, (int32_t)(get(last) - get(first) + 1));
    put(info, 0);
}

const Blas *reference_blas(bool wide_integers) {
#define X(library, name) table.name = (Routine)(name);
    BLAS_ROUTINES(X)
#undef X
    table.wide_integers = wide_integers;
    return &table;
}
