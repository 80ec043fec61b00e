/* Modified Gram-Schmidt, twice over, with a record of each entry's terms. */
#include "sets/slab/normals.h"

void normals_add_reach(const Normals *n, Index p, const double *v, double factor, double *out) {
    const double *vector = n->vectors + p * n->length;
    double terms = 0.0;
#pragma omp simd reduction(+ : terms)
    for (Index j = 0; j < n->length; j++) {
        terms += fabs(vector[j] * v[j]);
    }
    for (Index j = 0; j < n->length; j++) {
        out[j] += factor * terms * fabs(vector[j]);
    }
}

static void orthogonalise(Normals *n, Index p) {
    double *vector = n->vectors + p * n->length;
    double *terms = n->magnitudes + p * n->length;
    double factors[MAX_NORMALS] = {0};
    for (Index j = 0; j < n->length; j++) {
        terms[j] = fabs(vector[j]);
    }
    /* Rounding in one entry reaches the others by way of the inner products. */
    for (Index q = 0; q < p; q++) {
        normals_add_reach(n, q, vector, 1.0, terms);
    }
    for (Index turn = 0; turn < 2 * p; turn++) {
        const Index q = turn % p;
        const double along = vector_dot(n->length, n->vectors + q * n->length, vector);
        vector_add(n->length, -along, n->vectors + q * n->length, vector);
        vector_add(n->length, fabs(along), n->magnitudes + q * n->length, terms);
        vector_add(p, fabs(along), n->spread[q], n->spread[p]);
        factors[q] += along;
    }
    for (Index q = 0; q < p; q++) {
        vector_add(p, -factors[q], n->mix[q], n->mix[p]);
    }
    for (Index j = 0; p > 0 && j < n->length; j++) {
        vector[j] = fabs(vector[j]) > CANCELLED * terms[j] ? vector[j] : 0.0;
    }
}

static void scale(Normals *n, Index p, double factor) {
    vector_scale(n->length, factor, n->vectors + p * n->length);
    vector_scale(n->length, factor, n->magnitudes + p * n->length);
    vector_scale(p + 1, factor, n->mix[p]);
    vector_scale(p + 1, factor, n->spread[p]);
}

void normals_orthonormalise(Normals *n) {
    n->rank = 0;
    for (Index p = 0; p < n->count; p++) {
        double *vector = n->vectors + p * n->length;
        for (Index i = 0; i < n->count; i++) {
            n->mix[p][i] = n->spread[p][i] = i == p ? 1.0 : 0.0;
        }
        orthogonalise(n, p);
        const double largest = vector_largest(n->length, vector);
        n->dependent[p] = n->rank == n->length || !(largest >= DBL_MIN);
        if (n->dependent[p]) {
            vector_fill(n->length, 0.0, vector);
            continue;
        }
        if (largest > 1e100 || largest < 1e-100) { /* its square would leave the range */
            scale(n, p, 1.0 / largest);
        }
        scale(n, p, 1.0 / sqrt(vector_dot(n->length, vector, vector)));
        n->rank++;
    }
}

void normals_remove(const Normals *n, double *v, double *shares) {
    if (shares) {
        vector_fill(n->count, 0.0, shares);
    }
    for (Index turn = 0; turn < 2 * n->count; turn++) {
        const Index p = turn % n->count;
        const double along = vector_dot(n->length, n->vectors + p * n->length, v);
        vector_add(n->length, -along, n->vectors + p * n->length, v);
        if (shares) {
            vector_add(p + 1, along, n->mix[p], shares);
        }
    }
    if (n->rank == n->length) {
        vector_fill(n->length, 0.0, v);
    }
}
