/* Four major vectors meet two or three vectors at a time, which fills the registers. */
#include "linalg/matrix/few_vectors.h"

enum {
    MAJORS = 4,
    GROUP = 3,
    MOST_VECTORS = 15,
    LEAST_LENGTH = 32 /* below which adding up a register's lanes outweighs the products */
};

typedef struct {
    const void *values;
    Index start[MAJORS], count, length, stride;
} Strip;

INLINE void dot_group(ValueType type, Index group, const Strip *s, const double *x, double *out) {
    Quad sums[MAJORS][GROUP] = {{{0}}};
    Index j = 0;
    for (; j + QUAD <= s->length; j += QUAD) {
#pragma GCC unroll 4
        for (Index l = 0; l < MAJORS; l++) {
            const Index at = s->start[l] + j;
            const Quad entries = {value_at(s->values, type, at), value_at(s->values, type, at + 1),
                                  value_at(s->values, type, at + 2),
                                  value_at(s->values, type, at + 3)};
#pragma GCC unroll 3
            for (Index v = 0; v < group; v++) {
                sums[l][v] += entries * *(const Quad *)(x + v * s->length + j);
            }
        }
    }
#pragma GCC unroll 4
    for (Index l = 0; l < MAJORS; l++) {
#pragma GCC unroll 3
        for (Index v = 0; v < group; v++) {
            double sum = (sums[l][v][0] + sums[l][v][2]) + (sums[l][v][1] + sums[l][v][3]);
            for (Index t = j; t < s->length; t++) {
                sum += value_at(s->values, type, s->start[l] + t) * x[v * s->length + t];
            }
            out[v * s->stride + index_min(l, s->count - 1)] = sum;
        }
    }
}

INLINE void add_group(ValueType type, Index group, const Strip *s, const double *x, double *out) {
    double factors[GROUP][MAJORS];
    for (Index v = 0; v < group; v++) {
        for (Index l = 0; l < MAJORS; l++) {
            factors[v][l] = l < s->count ? x[v * s->stride + l] : 0.0;
        }
    }
#pragma omp simd
    for (Index j = 0; j < s->length; j++) {
        const double e0 = value_at(s->values, type, s->start[0] + j);
        const double e1 = value_at(s->values, type, s->start[1] + j);
        const double e2 = value_at(s->values, type, s->start[2] + j);
        const double e3 = value_at(s->values, type, s->start[3] + j);
#pragma GCC unroll 3
        for (Index v = 0; v < group; v++) {
            out[v * s->length + j] = out[v * s->length + j] + factors[v][0] * e0 +
                                     factors[v][1] * e1 + factors[v][2] * e2 + factors[v][3] * e3;
        }
    }
}

INLINE void run_group(ValueType type, Index group, bool dot, const Strip *s, Index i, Index v,
                      const double *x, double *out) {
    if (dot) {
        dot_group(type, group, s, x + v * s->length, out + v * s->stride + i);
    } else {
        add_group(type, group, s, x + v * s->stride + i, out + v * s->length);
    }
}

INLINE void run(ValueType type, const Matrix *a, Selection selection, Index vectors, bool dot,
                Index stride, const double *x, double *out) {
    for (Index i = 0; i < selection.count; i += MAJORS) {
        Strip s = {a->values, .count = index_min(MAJORS, selection.count - i),
                   .length = matrix_minor_size(a), .stride = stride};
        for (Index l = 0; l < MAJORS; l++) { /* the last is repeated */
            s.start[l] = selection_at(selection, i + index_min(l, s.count - 1)) * a->stride;
        }
        Index v = 0;
        for (; (vectors - v) % GROUP != 0; v += 2) {
            run_group(type, 2, dot, &s, i, v, x, out);
        }
        for (; v < vectors; v += GROUP) {
            run_group(type, GROUP, dot, &s, i, v, x, out);
        }
    }
}
SIMD_VARIANTS(void, run,
              (const Matrix *a, Selection selection, Index vectors, bool dot, Index stride,
               const double *x, double *out),
              a->value_type == VALUES_FLOAT
                  ? run(VALUES_FLOAT, a, selection, vectors, dot, stride, x, out)
                  : run(VALUES_DOUBLE, a, selection, vectors, dot, stride, x, out));

bool few_vectors_suit(const Matrix *a, Index vectors) {
    return !matrix_sparse(a) && !a->centres && vectors > 1 && vectors <= MOST_VECTORS &&
           matrix_minor_size(a) >= LEAST_LENGTH;
}

void few_vectors_product(Isa isa, const Matrix *a, Selection selection, Index vectors, bool dot,
                         Index stride, const double *x, double *out) {
    run_for[isa](a, selection, vectors, dot, stride, x, out);
}
