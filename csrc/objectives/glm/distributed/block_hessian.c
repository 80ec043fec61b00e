/* The Hessian of one block, with the intercepts as variables like any other.
 *
 * With several outputs, a row's Hessian in its margins is the sum over pairs of outputs (c, o) of
 * w p_c p_o (e_c - e_o)(e_c - e_o)'. So each pair is a model of one output, which the kernels for
 * one output can serve, and nothing cancels. A model of one output is the single pair (0, 0), whose
 * vector is e_0. */
#include "base/memory.h"
#include "linalg/matrix/gram.h"
#include "linalg/matrix/column_statistics.h"
#include "objectives/glm/distributed/block.h"
#include "objectives/glm/multinomial_curvature.h"
#include "linalg/matrix/products.h"

typedef struct {
    Index outputs[2];
    Index sides; /* 1 or 2 */
} Pair;

static Pair first_pair(const LinearModel *model) {
    return model->data.outputs > 1 ? (Pair){{0, 1}, 2} : (Pair){{0, 0}, 1};
}

static bool next_pair(const LinearModel *model, Pair *pair) {
    if (++pair->outputs[1] >= model->data.outputs) {
        pair->outputs[1] = ++pair->outputs[0] + 1;
    }
    return pair->outputs[1] < model->data.outputs;
}

static void pair_curvatures(const LinearModel *model, Pair pair, Selection rows, double *out) {
    const double *one = model->curvatures + pair.outputs[0] * model->objective.n;
    const double *other = model->curvatures + pair.outputs[1] * model->objective.n;
    for (Index i = 0; i < rows.count; i++) {
        const Index row = selection_at(rows, i);
        out[i] = pair.sides == 1
                     ? one[row]
                     : one[row] * (other[row] / larger(linear_weight(model, row), DBL_MIN));
    }
}

/* Output c has the subspace's coordinates from starts[c] up to starts[c + 1]. */
static Code split_by_output(const LinearModel *model, Subspace subspace, Index **starts) {
    RESERVE(model->objective.context, *starts, model->data.outputs + 1);
    for (Index j = 0; j < subspace.dim; j++) {
        (*starts)[subspace_at(subspace, j) / model->data.matrix.columns + 1]++;
    }
    for (Index c = 0; c < model->data.outputs; c++) {
        (*starts)[c + 1] += (*starts)[c];
    }
    return OK;
}

/* out = A'v on the subspace, for a vector v for each output */
static Code to_subspace(const LinearModel *model, Power power, const double *v, Subspace subspace,
                        double *out) {
    Context *context = model->objective.context;
    double *whole = NULL;
    RESERVE(context, whole, model->objective.dim);
    TRY(matrix_multiply_transposed(context, &model->data.matrix, power, model->data.outputs, v,
                                   whole));
    vector_gather(subspace, whole, out);
    memory_release(context, whole);
    return OK;
}

Code block_cross(LinearModel *model, Subspace subspace, double *intercepts, double *cross,
                 double *diagonal) {
    Context *context = model->objective.context;
    const Matrix *matrix = &model->data.matrix;
    const Index n = matrix->rows;
    const Index m = model->data.outputs;
    Index *starts = NULL;
    double *curvatures = NULL;
    double *sums = NULL;
    TRY(split_by_output(model, subspace, &starts));
    RESERVE(context, curvatures, (diagonal ? m + 1 : 1) * n);
    RESERVE(context, sums, matrix->columns);
    Pair pair = first_pair(model);
    do {
        pair_curvatures(model, pair, (Selection){.count = n}, curvatures);
        const double total = vector_sum(n, curvatures);
        if (cross) {
            TRY(matrix_multiply_transposed(context, matrix, ENTRIES, 1, curvatures, sums));
        }
        for (Index side = 0; side < pair.sides; side++) {
            const Index c = pair.outputs[side];
            if (diagonal) {
                vector_add(n, 1.0, curvatures, curvatures + (c + 1) * n);
            }
            for (Index other = 0; other < pair.sides; other++) {
                const double sign = other == side ? 1.0 : -1.0;
                intercepts[pair.outputs[other] * m + c] += sign * total;
                for (Index j = starts[c]; cross && j < starts[c + 1]; j++) {
                    cross[pair.outputs[other] * subspace.dim + j] +=
                        sign * sums[subspace_at(subspace, j) - c * matrix->columns];
                }
            }
        }
        TRY(context_poll(context));
    } while (next_pair(model, &pair));
    return diagonal ? to_subspace(model, SQUARES, curvatures + n, subspace, diagonal) : OK;
}

Code block_product(LinearModel *model, const BlockRequest *request, const BlockAnswer *answer) {
    Context *context = model->objective.context;
    const Index n = model->objective.n;
    const Index m = model->data.outputs;
    double *whole = NULL;
    double *u = NULL;
    RESERVE(context, whole, model->objective.dim);
    RESERVE(context, u, (m + 1) * n);
    double *mean = u + m * n; /* over the outputs, times the row's weight; zero for one output */
    vector_scatter(request->subspace, request->direction, whole);
    TRY(matrix_multiply(context, &model->data.matrix, ENTRIES, m, whole, u));
    for (Index c = 0; c < m; c++) {
        for (Index i = 0; i < n; i++) {
            u[c * n + i] += request->direction[request->subspace.dim + c];
            mean[i] += m > 1 ? model->curvatures[c * n + i] * u[c * n + i] : 0.0;
        }
    }
    for (Index c = 0; c < m; c++) {
        for (Index i = 0; i < n; i++) {
            u[c * n + i] -= mean[i] / larger(linear_weight(model, i), DBL_MIN);
            u[c * n + i] *= model->curvatures[c * n + i];
        }
        answer->slopes[c] = vector_sum(n, u + c * n);
    }
    return to_subspace(model, ENTRIES, u, request->subspace, answer->vector);
}

/* Draws rows as a model of one output would, whose curvature is the trace of ours. */
static Code draw(const LinearModel *model, Index rows, Batch *batch) {
    Context *context = model->objective.context;
    const Index n = model->objective.n;
    LinearModel single = *model;
    if (model->data.outputs > 1) {
        single.data.outputs = 1;
        single.objective.dim = model->data.matrix.columns;
        single.curvatures = NULL;
        RESERVE(context, single.curvatures, n);
        for (Index c = 0; c < model->data.outputs; c++) {
            for (Index i = 0; i < n; i++) {
                single.curvatures[i] +=
                    model->curvatures[c * n + i] * multinomial_rest(model, i, c);
            }
        }
        single.sums.curvature = vector_sum(n, single.curvatures);
    }
    if (matrix_sparse(&model->data.matrix)) { /* these show which of its features are rare */
        double *squares = NULL;
        RESERVE(context, squares, model->data.matrix.columns);
        TRY(matrix_column_squares(context, &model->data.matrix, NULL, squares));
        single.data.column_squares = squares;
    }
    CurvatureCosts costs;
    TRY(linear_curvature.select(&single.objective, (Subspace){single.objective.dim, NULL}, 0.0,
                                &costs));
    return linear_design.sample(&single.objective, rows, batch);
}

/* A coordinate or an intercept on which a pair depends. */
typedef struct {
    Index variable; /* its place in the answer's matrix */
    Index column;   /* among the pair's columns; -1 for an intercept */
    double sign;
    double mean; /* of its column, less the centre */
} Member;

typedef struct {
    const LinearModel *model;
    const BlockRequest *request;
    Index *starts;
    Index *columns, width; /* those that either side of the pair uses */
    Member *members;       /* in the order of their variables */
    Index count;
    double *gram, *mean;
} PairMatrix;

/* The column of coordinate j of output c, or one past the last if c has no such coordinate. */
static Index column_of(const PairMatrix *p, Index c, Index j) {
    const Index columns = p->model->data.matrix.columns;
    return j < p->starts[c + 1] ? subspace_at(p->request->subspace, j) - c * columns : columns;
}

/* Merges the two sides' columns, both of which ascend. */
static void list_members(PairMatrix *p, Pair pair) {
    const Index *c = pair.outputs;
    Index next[2] = {p->starts[c[0]], pair.sides == 2 ? p->starts[c[1]] : p->starts[c[1] + 1]};
    const Index first_side = p->starts[c[0] + 1] - next[0];
    const Index offsets[2] = {-next[0], first_side - next[1]};
    p->count = first_side + p->starts[c[1] + 1] - next[1];
    p->width = 0;
    while (next[0] < p->starts[c[0] + 1] || next[1] < p->starts[c[1] + 1]) {
        const Index column = index_min(column_of(p, c[0], next[0]), column_of(p, c[1], next[1]));
        for (Index side = 0; side < 2; side++) {
            if (column_of(p, c[side], next[side]) == column) {
                const Index j = next[side]++;
                p->members[offsets[side] + j] = (Member){j, p->width, side ? -1.0 : 1.0, 0.0};
            }
        }
        p->columns[p->width++] = column;
    }
    for (Index side = 0; p->request->centre && side < pair.sides; side++) {
        const Index variable = p->request->subspace.dim + c[side];
        p->members[p->count++] = (Member){variable, -1, side ? -1.0 : 1.0, 1.0};
    }
}

static Code add_pair(PairMatrix *p, Selection rows, const double *weights, double *out) {
    Context *context = p->model->objective.context;
    const double *centre = p->request->centre;
    RESERVE(context, p->gram, p->width * p->width + 1);
    if (p->width > 0) {
        TRY(matrix_gram(context, &p->model->data.matrix, rows, weights,
                        (Subspace){p->width, p->columns}, centre ? p->mean : NULL, p->gram));
    }
    const double total = vector_sum(rows.count, weights);
    for (Index b = 0; b < p->count; b++) {
        Member *right = p->members + b;
        if (centre && right->column >= 0) {
            right->mean = p->mean[right->column] - centre[right->variable];
        }
        for (const Member *left = p->members; left <= right; left++) {
            const double spread =
                right->column < 0 ? 0.0 : p->gram[right->column * p->width + left->column];
            out[packed_at(left->variable, right->variable)] +=
                left->sign * right->sign * (spread + total * left->mean * right->mean);
        }
    }
    return context_poll(context);
}

Code block_matrix(LinearModel *model, const BlockRequest *request, Index rows,
                  const BlockAnswer *answer) {
    Context *context = model->objective.context;
    const Index n = model->objective.n;
    const Index k = request->subspace.dim;
    Batch batch = {.count = n};
    if (rows < n) {
        TRY(draw(model, rows, &batch));
    }
    answer->totals[TOTAL_SAMPLED] = (double)batch.count;
    if (batch.count == 0) {
        return OK;
    }
    const Selection selection = {0, batch.count, batch.rows};
    PairMatrix p = {.model = model, .request = request};
    double *weights = NULL;
    TRY(split_by_output(model, request->subspace, &p.starts));
    RESERVE(context, p.columns, k);
    RESERVE(context, p.members, k + 2);
    RESERVE(context, p.mean, k);
    RESERVE(context, weights, batch.count);
    Pair pair = first_pair(model);
    do {
        pair_curvatures(model, pair, selection, weights);
        for (Index i = 0; batch.weights && i < batch.count; i++) {
            weights[i] *= (double)n * batch.weights[i];
        }
        list_members(&p, pair);
        TRY(add_pair(&p, selection, weights, answer->matrix));
    } while (next_pair(model, &pair));
    return OK;
}
