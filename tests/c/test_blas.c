/* The core's calls of its table, at both widths of integer. They also vouch for the table. */
#include "problems.h"
#include "reference_blas.h"

enum { M = 7, N = 4 };

static void svd_case(bool wide, Index m, Index n, Index rank) {
    Context context = test_context();
    context.blas = reference_blas(wide);
    describe("%d x %d of rank %d, wide integers %d", (int)m, (int)n, (int)rank, wide);
    double factors[2][M * N];
    double a[M * N];
    double copy[M * N];
    double u[M * N];
    double vt[M * N];
    double values[N];
    random_direction(&context.random, M * N, factors[0]);
    random_direction(&context.random, M * N, factors[1]);
    CHECK(blas_gemm(&context, 'N', 'T', m, n, rank, 1.0, factors[0], m, factors[1], n, 0.0, a, m) ==
          OK);
    vector_copy(M * N, a, copy);
    CHECK(lapack_svd(&context, m, n, copy, u, values, vt) == OK);
    for (Index l = 0; l < N; l++) {
        CHECK(l == 0 || values[l] <= values[l - 1]);
        CHECK((values[l] > 1e-12) == (l < rank));
        for (Index other = 0; other <= l; other++) {
            CHECK_NEAR(vector_dot(m, u + l * m, u + other * m), l == other ? 1.0 : 0.0, 1e-14);
        }
        for (Index j = 0; j < n; j++) {
            vector_add(m, -values[l] * vt[j * N + l], u + l * m, a + j * m);
        }
    }
    CHECK_AT_MOST(vector_largest(M * N, a), 1e-14);
    CHECK(context.bytes == 0);
}

static void singular_vectors_rebuild_the_matrix(void) {
    for (int wide = 0; wide < 2; wide++) {
        for (Index rank = 0; rank <= N; rank += 2) {
            svd_case(wide, M, N, rank);
            svd_case(wide, N, M, rank);
        }
    }
}

static void second_differences_matrix(double *a) {
    for (int j = 0; j < M * M; j++) {
        a[j] = j % (M + 1) == 0 ? 2.0 : j % (M + 1) == 1 ? -1.0 : 0.0;
    }
}

static void second_differences_have_their_known_spectrum_and_factor(void) {
    const double angle = acos(-1.0) / (M + 1);
    for (int wide = 0; wide < 2; wide++) {
        Context context = test_context();
        context.blas = reference_blas(wide);
        double a[M * M];
        double values[M];
        double top = NAN;
        second_differences_matrix(a);
        CHECK(lapack_eigen(&context, M, a, values) == OK);
        for (int j = 0; j < M; j++) {
            CHECK_NEAR(values[j], 2.0 - 2.0 * cos((j + 1) * angle), 1e-14);
        }
        second_differences_matrix(a);
        CHECK(lapack_top_eigen(&context, M, a, &top, values) == OK);
        CHECK_NEAR(top, 2.0 + 2.0 * cos(angle), 1e-14);
        for (int j = 0; j < M; j++) {
            CHECK_NEAR(fabs(values[j]), sqrt(2.0 / (M + 1)) * sin((j + 1) * angle), 1e-14);
        }
        bool definite = false;
        second_differences_matrix(a);
        CHECK(lapack_cholesky(&context, M, a, M, &definite) == OK && definite);
        vector_copy(M, a, values);
        CHECK(blas_solve_lower(&context, M, 1, a, values) == OK);
        for (Index j = 0; j < M; j++) {
            CHECK_NEAR(a[j * (M + 1)], sqrt((double)(j + 2) / (double)(j + 1)), 1e-14);
            CHECK_NEAR(values[j], j == 0 ? 1.0 : 0.0, 1e-14);
        }
        a[0] = -1.0;
        CHECK(lapack_cholesky(&context, M, a, M, &definite) == OK && !definite);
    }
}

static void a_size_beyond_narrow_integers_is_refused(void) {
    Context context = test_context();
    bool definite = false;
    CHECK(lapack_cholesky(&context, (Index)INT32_MAX + 1, NULL, 1, &definite) == ERROR_INPUT);
    CHECK(strstr(context.message, "32-bit") != NULL);
}

const Test blas_tests[] = {TEST(singular_vectors_rebuild_the_matrix),
                           TEST(second_differences_have_their_known_spectrum_and_factor),
                           TEST(a_size_beyond_narrow_integers_is_refused),
                           {NULL, NULL}};
