/* The two kinds of metric. */
#include "condg/descent/iterate.h"

INLINE void add_row(Index n, double factor, const double *row, double *out) {
    vector_add(n, factor, row, out);
}
SIMD_VARIANTS(void, add_row, (Index n, double factor, const double *row, double *out),
              add_row(n, factor, row, out));

INLINE double dot_row(Index n, const double *row, const double *x) {
    double sum = 0.0;
    SUM_OVER(sum, n, i, row[i] * x[i]);
    return sum;
}
SIMD_VARIANTS(double, dot_row, (Index n, const double *row, const double *x),
              return dot_row(n, row, x));

/* The general kernels take four dense columns at a time. */
static double column_dot(const Quadratic *q, Index j, const double *rows) {
    const HessianRoot *root = q->metric->root;
    const Isa isa = q->set->context->isa;
    if (!matrix_sparse(root->columns)) {
        return dot_row_for[isa](root->columns->rows, root->entries + j * root->columns->stride,
                                rows);
    }
    double sum = 0.0;
    major_dot(isa, root->columns, ENTRIES, (Selection){j, 1, NULL}, rows, &sum);
    return sum;
}

static void column_add(const Quadratic *q, Index j, double factor, double *rows) {
    const HessianRoot *root = q->metric->root;
    const Isa isa = q->set->context->isa;
    if (matrix_sparse(root->columns)) {
        major_axpy(isa, root->columns, ENTRIES, (Selection){j, 1, NULL}, &factor, rows);
    } else {
        add_row_for[isa](root->columns->rows, factor, root->entries + j * root->columns->stride,
                         rows);
    }
}

double iterate_slope(const Quadratic *q, const double *point, Index j) {
    const HessianRoot *root = q->metric->root;
    const double *image = point + q->set->dim;
    if (!root) {
        return q->residual[j] + image[j];
    }
    return column_dot(q, j, image) +
           (q->residual[j] - root->offsets[j] * image[root->columns->rows] +
            root->shifts[j] * (point[j] - q->x[j]));
}

void iterate_assign(const Quadratic *q, Index j, double value, double *point) {
    const HessianRoot *root = q->metric->root;
    const Index dim = q->set->dim;
    const double move = value - point[j];
    double *image = point + dim;
    point[j] = value;
    if (!root) {
        add_row_for[q->set->context->isa](dim, move, q->metric->matrix + j * dim, image);
        return;
    }
    column_add(q, j, move, image);
    image[root->columns->rows] += root->offsets[j] * move;
}

void iterate_own(const Quadratic *q, const double *move, double *own) {
    const HessianRoot *root = q->metric->root;
    for (Index j = 0; j < q->set->dim; j++) {
        own[j] = root ? root->shifts[j] * move[j] : move[q->set->dim + j];
    }
}

void iterate_gradient(const Quadratic *q, const double *point, double *own) {
    const HessianRoot *root = q->metric->root;
    for (Index j = 0; j < q->set->dim; j++) {
        own[j] = q->residual[j] +
                 (root ? root->shifts[j] * (point[j] - q->x[j]) : point[q->set->dim + j]);
    }
}

double iterate_inner(const Quadratic *q, const double *own, const double *a, const double *b) {
    const Index dim = q->set->dim;
    const Index last = iterate_size(q) - 1;
    const double rows =
        q->metric->root ? vector_dot(last - dim, a + dim, b + dim) - a[last] * b[last] : 0.0;
    return vector_dot(dim, own, b) + rows;
}

/* A sparse column is spread out in `scratch`, and cancels exactly when it is taken out again. */
static void root_block(const Quadratic *q, Subspace members, double *scratch, double *out) {
    const HessianRoot *root = q->metric->root;
    const bool sparse = matrix_sparse(root->columns);
    const Index m = members.dim;
    for (Index a = 0; a < m; a++) {
        const Index j = subspace_at(members, a);
        out[a * (m + 1)] = q->metric->diagonal[j];
        if (sparse && a > 0) {
            column_add(q, j, 1.0, scratch);
        }
        const double *column = sparse ? scratch : root->entries + j * root->columns->stride;
        for (Index b = 0; b < a; b++) {
            const Index other = subspace_at(members, b);
            out[a * m + b] = out[b * m + a] =
                column_dot(q, other, column) - root->offsets[j] * root->offsets[other];
        }
        if (sparse && a > 0) {
            column_add(q, j, -1.0, scratch);
        }
    }
}

void iterate_block(const Quadratic *q, Subspace members, double *scratch, double *out) {
    if (q->metric->root) {
        root_block(q, members, scratch, out);
        return;
    }
    for (Index a = 0; a < members.dim; a++) {
        vector_gather(members, q->metric->matrix + subspace_at(members, a) * q->set->dim,
                      out + a * members.dim);
    }
}
